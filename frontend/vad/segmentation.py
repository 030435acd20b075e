"""Finds the speech in a stream of samples, and cuts it into segments of bounded length."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.spectral import frame_shift
from latticework.frontend.vad.energy import frame_levels, is_voiced, loud_frames, smoothed

MAX_SEGMENT_FRAMES = 4000
_LONG_PAUSE_FRAMES = 200
_MARGIN_FRAMES = 50
_PAUSE_FRAMES = 31
_DIGITAL_SILENCE = 1e-4  # of the peak
_KEPT_FRAMES = 10


@dataclass(frozen=True)
class SpeechSegment:
    start: int
    """The position of the first sample in the recording."""
    samples: Floats


def speech_segments(blocks: Iterable[Floats], rate: int) -> Iterator[SpeechSegment]:
    """Segments of at most 40 s, cut at pauses. They do not depend on the sizes of the blocks."""
    shift = frame_shift(rate)
    size = MAX_SEGMENT_FRAMES * shift
    start, buffer = 0, np.zeros(0, np.float32)
    for block in blocks:
        buffer = np.concatenate([buffer, block], dtype=np.float32)
        while len(buffer) > size:
            levels = frame_levels(buffer[:size], shift)
            cut = _cut(levels)
            yield from _segments(start, buffer[: cut * shift], levels[:cut], rate)
            start, buffer = start + cut * shift, buffer[cut * shift :]
    yield from _segments(start, buffer, frame_levels(buffer, shift), rate)


def _cut(levels: Floats) -> int:
    """Just before the speech, if that is late; else the deepest pause in the second half."""
    if (first := int(np.argmax(loud_frames(levels)))) > _LONG_PAUSE_FRAMES:
        return first - 2 * _MARGIN_FRAMES
    half = len(levels) // 2
    return half + int(np.argmin(smoothed(levels, _PAUSE_FRAMES)[half:]))


def _segments(start: int, samples: Floats, levels: Floats, rate: int) -> Iterator[SpeechSegment]:
    shift, loud = frame_shift(rate), loud_frames(levels)
    frames = np.flatnonzero(loud)
    for run in np.split(frames, np.flatnonzero(np.diff(frames) > _LONG_PAUSE_FRAMES) + 1):
        if len(run):
            first, last = max(0, int(run[0]) - _MARGIN_FRAMES), int(run[-1]) + 1 + _MARGIN_FRAMES
            piece = samples[first * shift : last * shift]
            if is_voiced(piece, loud[first:last], rate, shift):
                begin, end = _without_digital_silence(piece, shift)
                yield SpeechSegment(start + first * shift + begin, piece[begin:end])


def _without_digital_silence(samples: Floats, shift: int) -> tuple[int, int]:
    """It would distort the mean. A little stays, since a first or last phone needs some context."""
    sound = np.flatnonzero(np.abs(samples) > _DIGITAL_SILENCE * np.abs(samples).max())
    first, last = int(sound[0]) // shift - _KEPT_FRAMES, int(sound[-1]) // shift + 1 + _KEPT_FRAMES
    return max(0, first) * shift, last * shift
