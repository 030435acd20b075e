"""Finds the speech in a stream of samples, and cuts it into segments of bounded length."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.frontend.spectral import frame_shift

MAX_SEGMENT_FRAMES = 4000
_LONG_PAUSE_FRAMES = 200
_MARGIN_FRAMES = 50
_SMOOTHING_FRAMES = 9
_PAUSE_FRAMES = 31
_SILENT_DB = -110.0
_MIN_CONTRAST_DB = 6.0  # steady noise varies by less than this, and speech by more
_MAX_RANGE_DB = 45.0


@dataclass(frozen=True)
class Segment:
    start: int
    """The position of the first sample in the recording."""
    samples: Floats


def speech_segments(blocks: Iterable[Floats], rate: int) -> Iterator[Segment]:
    """Segments of at most 40 s, cut at pauses. They do not depend on the sizes of the blocks."""
    shift = frame_shift(rate)
    size = MAX_SEGMENT_FRAMES * shift
    start, buffer = 0, np.zeros(0, np.float32)
    for block in blocks:
        buffer = np.concatenate([buffer, block], dtype=np.float32)
        while len(buffer) > size:
            levels = _levels(buffer[:size], shift)
            cut = _quietest(levels)
            yield from _segments(start, buffer[: cut * shift], levels[:cut], shift)
            start, buffer = start + cut * shift, buffer[cut * shift :]
    yield from _segments(start, buffer, _levels(buffer, shift), shift)


def _levels(samples: Floats, shift: int) -> Floats:
    """Each frame's power in dB, averaged with its neighbours. Differencing removes hum and DC."""
    frames = len(samples) // shift
    if frames < _SMOOTHING_FRAMES:
        return np.full(frames, _SILENT_DB)
    changes = np.diff(samples[: frames * shift], prepend=samples[0]).reshape(frames, shift)
    power = _smoothed(np.einsum("ij,ij->i", changes, changes) / shift, _SMOOTHING_FRAMES)
    return 10 * np.log10(np.maximum(power, 10 ** (_SILENT_DB / 10)))


def _smoothed(values: Floats, width: int) -> Floats:
    padded = np.pad(values.astype(np.float64), width // 2, mode="reflect")
    return np.convolve(padded, np.full(width, 1 / width), mode="valid")


def _quietest(levels: Floats) -> int:
    """The middle of the deepest pause in the second half."""
    half = len(levels) // 2
    return half + int(np.argmin(_smoothed(levels, _PAUSE_FRAMES)[half:]))


def _segments(start: int, samples: Floats, levels: Floats, shift: int) -> Iterator[Segment]:
    if not len(levels):
        return
    peak, floor = levels.max(), np.percentile(levels, 2)
    threshold = max(floor + _MIN_CONTRAST_DB, peak - _MAX_RANGE_DB)
    loud = np.flatnonzero(levels > threshold)
    if not len(loud):
        return
    for run in np.split(loud, np.flatnonzero(np.diff(loud) > _LONG_PAUSE_FRAMES) + 1):
        first = max(0, int(run[0]) - _MARGIN_FRAMES) * shift
        yield Segment(start + first, samples[first : (int(run[-1]) + 1 + _MARGIN_FRAMES) * shift])
