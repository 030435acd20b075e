"""Finds the speech in a stream of samples, and cuts it into segments of bounded length."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._types import Floats, Ints, Seconds
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.frontend.vad.energy import smoothed
from latticework.frontend.vad.interface import Activity, Vad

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
    blocks: Iterable[Floats], vad: Vad, max_seconds: Seconds = 40, cuts: Sequence[Seconds] = ()
) -> Iterator[SpeechSegment]:
    """Yield segments of at most `max_seconds`, cut at pauses, whatever the sizes of the blocks.

    No segment spans one of the times in `cuts`.
    """
    size = round(max_seconds / SHIFT_SECONDS) * vad.shift
    start, buffer = 0, np.zeros(0, np.float32)
    walls = np.rint(np.multiply(cuts, vad.rate / vad.shift)).astype(int)

    def detect(samples: Floats) -> Activity:
        return _walled(vad.detect(samples), walls - start // vad.shift)

    for block in blocks:
        buffer = np.concatenate([buffer, block], dtype=np.float32)
        while len(buffer) > size:
            activity = detect(buffer[:size])
            cut = _cut_frame(activity, walls - start // vad.shift)
            yield from cut_segments(start, buffer[: cut * vad.shift], activity[:cut], vad)
            start, buffer = start + cut * vad.shift, buffer[cut * vad.shift :]
    yield from cut_segments(start, buffer, detect(buffer), vad)


def _walled(activity: Activity, walls: Ints) -> Activity:
    """Mark these frames as interference, which no segment may hold."""
    if not len(walls):
        return activity
    marked = np.isin(np.arange(len(activity.active)), walls)
    return replace(
        activity, active=activity.active & ~marked, interference=activity.interference | marked
    )


def _cut_frame(activity: Activity, walls: Ints) -> int:
    """Cut a full window at its last wall; else before late speech, or at a late pause."""
    if len(inside := walls[(walls > _LONG_PAUSE_FRAMES) & (walls < len(activity.scores))]):
        return int(inside.max())
    if (first := int(np.argmax(activity.active))) > _LONG_PAUSE_FRAMES:
        return first - 2 * _MARGIN_FRAMES
    half = len(activity.scores) // 2
    return half + int(np.argmin(smoothed(activity.scores, _PAUSE_FRAMES)[half:]))


def cut_segments(
    start: int, samples: Floats, activity: Activity, vad: Vad
) -> Iterator[SpeechSegment]:
    """Yield the segments of one window at `start`. Long pauses and interference part them."""
    shift, frames = vad.shift, np.flatnonzero(activity.active)
    walls = np.concatenate([[-1], np.flatnonzero(activity.interference), [len(samples)]])
    parted = (np.diff(frames) > _LONG_PAUSE_FRAMES) | (np.diff(walls.searchsorted(frames)) > 0)
    for run in np.split(frames, np.flatnonzero(parted) + 1):
        if len(run):
            before, after = walls[walls.searchsorted(run[0]) - 1 :][:2].tolist()
            first = max(before + 1, int(run[0]) - _MARGIN_FRAMES)
            last = min(after, int(run[-1]) + 1 + _MARGIN_FRAMES)
            piece = samples[first * shift : last * shift]
            if piece.any() and vad.has_speech(piece, activity[first:last]):
                begin, end = without_digital_silence(piece, shift)
                yield SpeechSegment(start + first * shift + begin, piece[begin:end])


def without_digital_silence(samples: Floats, shift: int) -> tuple[int, int]:
    """Return the bounds without leading and trailing digital silence, which would distort CMVN.

    A little stays, since a first or last phone needs some context.
    """
    sound = np.flatnonzero(np.abs(samples) > _DIGITAL_SILENCE * np.abs(samples).max())
    first, last = int(sound[0]) // shift - _KEPT_FRAMES, int(sound[-1]) // shift + 1 + _KEPT_FRAMES
    return max(0, first) * shift, last * shift
