"""Finds the speech in a stream of samples, and cuts it into segments of bounded length."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Seconds
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.frontend.vad.energy import smoothed
from latticework.frontend.vad.interface import Vad

_LONG_PAUSE_FRAMES = 200
_MARGIN_FRAMES = 50
_PAUSE_FRAMES = 31
_DIGITAL_SILENCE = 1e-4  # of the peak
_KEPT_FRAMES = 10


@dataclass(frozen=True)
class SpeechSegment:
    """A stretch of a recording that is decoded as one utterance."""

    start: int
    """The position of the first sample in the recording."""
    samples: Floats


def speech_segments(
    blocks: Iterable[Floats], vad: Vad, max_seconds: Seconds = 40
) -> Iterator[SpeechSegment]:
    """Yield segments of at most `max_seconds`, cut at pauses, whatever the sizes of the blocks."""
    size = round(max_seconds / SHIFT_SECONDS) * vad.shift
    start, buffer = 0, np.zeros(0, np.float32)
    for block in blocks:
        buffer = np.concatenate([buffer, block], dtype=np.float32)
        while len(buffer) > size:
            scores = vad.scores(buffer[:size])
            cut = _cut_frame(scores, vad)
            yield from _segments(start, buffer[: cut * vad.shift], scores[:cut], vad)
            start, buffer = start + cut * vad.shift, buffer[cut * vad.shift :]
    yield from _segments(start, buffer, vad.scores(buffer), vad)


def _cut_frame(scores: Floats, vad: Vad) -> int:
    """Cut a full window just before its speech, if that starts late; else at a late pause."""
    if (first := int(np.argmax(vad.active_frames(scores)))) > _LONG_PAUSE_FRAMES:
        return first - 2 * _MARGIN_FRAMES
    half = len(scores) // 2
    return half + int(np.argmin(smoothed(scores, _PAUSE_FRAMES)[half:]))


def _segments(start: int, samples: Floats, scores: Floats, vad: Vad) -> Iterator[SpeechSegment]:
    shift, active = vad.shift, vad.active_frames(scores)
    frames = np.flatnonzero(active)
    for run in np.split(frames, np.flatnonzero(np.diff(frames) > _LONG_PAUSE_FRAMES) + 1):
        if len(run):
            first, last = max(0, int(run[0]) - _MARGIN_FRAMES), int(run[-1]) + 1 + _MARGIN_FRAMES
            piece = samples[first * shift : last * shift]
            if piece.any() and vad.has_speech(piece, active[first:last]):
                begin, end = _without_digital_silence(piece, shift)
                yield SpeechSegment(start + first * shift + begin, piece[begin:end])


def _without_digital_silence(samples: Floats, shift: int) -> tuple[int, int]:
    """Return the bounds without leading and trailing digital silence, which would distort CMVN.

    A little stays, since a first or last phone needs some context.
    """
    sound = np.flatnonzero(np.abs(samples) > _DIGITAL_SILENCE * np.abs(samples).max())
    first, last = int(sound[0]) // shift - _KEPT_FRAMES, int(sound[-1]) // shift + 1 + _KEPT_FRAMES
    return max(0, first) * shift, last * shift
