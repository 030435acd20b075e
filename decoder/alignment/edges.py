"""Trims the silence from words beside a pause.

Features span several frames, so a model begins such a word early, and ends it late.
"""

from dataclasses import replace

import numpy as np

from latticework._types import Floats, Ints, Seconds
from latticework.decoder.alignment.paths import BestPath

_MAX_TRIMMED_SECONDS, _PAUSE_SECONDS = 0.06, 0.03
_ABOVE_PAUSE = 4.0  # in power


def frame_powers(samples: Floats, shift: int) -> Floats:
    """Return the power [frames, 2] of the samples, and of their differences, where hiss shows."""
    frames = samples[: len(samples) // shift * shift].reshape(-1, shift)
    return np.column_stack([np.einsum("ij,ij->i", x, x) for x in (frames, np.diff(frames))])


def trim_silence(path: BestPath, powers: Floats, frame_seconds: Seconds) -> BestPath:
    """Move word edges beside a pause inward, past the frames that are as quiet as the pause."""
    most, pause = (max(1, round(s / frame_seconds)) for s in (_MAX_TRIMMED_SECONDS, _PAUSE_SECONDS))
    edges, pauses = path.phone_edges.copy(), np.append(~path.spoken, False)
    starts, ends = (np.searchsorted(edges, frames) for frames in (path.starts, path.ends))
    for places, step in ((starts, 1), (ends, -1)):
        first = edges[places] - (step < 0)  # the word's outermost frame
        outside = first[:, None] - step * np.arange(1, 1 + pause)
        inside = first[:, None] + step * np.arange(most)
        floor = _ABOVE_PAUSE * _at(powers, outside).mean(axis=1, keepdims=True)
        silent = (_at(powers, inside) <= floor).all(axis=2).cumprod(axis=1).sum(axis=1)
        room = np.abs(edges[places + step] - edges[places]) - 1
        beside = pauses[np.clip(outside, -1, len(pauses) - 1)].all(axis=1)
        edges[places] += step * np.minimum(silent, room) * beside
    return replace(path, starts=edges[starts], ends=edges[ends], phone_edges=edges)


def _at(powers: Floats, frames: Ints) -> Floats:
    return powers.take(frames, axis=0, mode="clip")
