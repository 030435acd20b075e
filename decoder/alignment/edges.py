"""Takes the silence off words beside a pause. Features hear some frames around them, so a model
begins such a word early, and ends it late.
"""

from dataclasses import replace

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.alignment.paths import BestPath

_MAX_TRIMMED, _PAUSE_FRAMES = 6, 3
_ABOVE_PAUSE = 4.0  # in power


def frame_powers(samples: Floats, shift: int) -> Floats:
    """[frames, 2]: of the samples, and of their differences, in which a faint hiss shows."""
    frames = samples[: len(samples) // shift * shift].reshape(-1, shift)
    return np.column_stack([np.einsum("ij,ij->i", own, own) for own in (frames, np.diff(frames))])


def trimmed(path: BestPath, powers: Floats) -> BestPath:
    edges, pauses = path.phone_edges.copy(), np.append(~path.spoken, False)
    starts, ends = (np.searchsorted(edges, own) for own in (path.starts, path.ends))
    for places, step in ((starts, 1), (ends, -1)):
        first = edges[places] - (step < 0)  # the word's outermost frame
        outside = first[:, None] - step * np.arange(1, 1 + _PAUSE_FRAMES)
        inside = first[:, None] + step * np.arange(_MAX_TRIMMED)
        floor = _ABOVE_PAUSE * _at(powers, outside).mean(axis=1, keepdims=True)
        silent = (_at(powers, inside) <= floor).all(axis=2).cumprod(axis=1).sum(axis=1)
        room = np.abs(edges[places + step] - edges[places]) - 1
        beside = pauses[np.clip(outside, -1, len(pauses) - 1)].all(axis=1)
        edges[places] += step * np.minimum(silent, room) * beside
    return replace(path, starts=edges[starts], ends=edges[ends], phone_edges=edges)


def _at(powers: Floats, frames: Ints) -> Floats:
    return powers.take(frames, axis=0, mode="clip")
