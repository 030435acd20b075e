"""A recording's frames of speech, and their division into chunks that one person likely says."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework._types import Floats, Ints
from latticework.frontend.features.spectral import frame_shift
from latticework.frontend.features.voice import BANDS, RATE, voice_features

SHIFT = frame_shift(RATE)
PAUSE_FRAMES = 20
CHUNK_FRAMES = 130

_WINDOW_SAMPLES = 30 * RATE
_BATCH_CHUNKS = 40
_NEW_CHANNEL = 10**9  # the gap before a channel's first frame


@dataclass(frozen=True)
class Speech:
    """The frames of speech of one channel after another, without the pauses."""

    features: Floats
    """The voice features [frames, bands], in 16 bits to save memory."""
    times: Ints
    """Each frame's number in its channel."""
    channels: Ints
    """Each frame's place in the list of channels."""
    check_cancelled: Callable[[], None]
    """Called before each batch of work."""

    @classmethod
    def of(cls, channels: Iterable[Iterable[Floats]], check_cancelled: Callable[[], None]) -> "Speech":
        """Find the speech in each channel's blocks of samples at `RATE`."""
        none = np.zeros(0, np.int32)
        parts = [(np.zeros((0, BANDS), np.float16), none, none)]
        for channel, blocks in enumerate(channels):
            for start, samples in _windows(blocks):
                features, frames = voice_features(samples)
                times = (frames + start // SHIFT).astype(np.int32)
                parts.append((features.astype(np.float16), times, np.full_like(times, channel)))
        features, times, places = map(np.concatenate, zip(*parts, strict=True))
        return cls(features, times, places, check_cancelled)

    @cached_property
    def gaps(self) -> Ints:
        """The frames without speech before each frame."""
        is_first = np.diff(self.channels, prepend=-1) > 0
        return np.where(is_first, _NEW_CHANNEL, np.diff(self.times, prepend=0) - 1)

    @cached_property
    def edges(self) -> Ints:
        """The chunks' bounds: each run between pauses is cut into equal parts of about 1.3 s."""
        starts = np.flatnonzero(self.gaps >= PAUSE_FRAMES)
        lengths = np.diff(starts, append=len(self.times))
        counts = np.maximum(1, np.rint(lengths / CHUNK_FRAMES).astype(int))
        runs = np.repeat(np.arange(len(starts)), counts)
        places = np.arange(len(runs)) - (counts.cumsum() - counts)[runs]
        return np.append(starts[runs] + places * lengths[runs] // counts[runs], len(self.times))

    def batches(self) -> Iterator[tuple[slice, Floats, Ints]]:
        """Yield some chunks at a time: their frames, their features after CMN, and their edges."""
        for first in range(0, len(self.edges) - 1, _BATCH_CHUNKS):
            self.check_cancelled()
            edges = self.edges[first : first + _BATCH_CHUNKS + 1]
            frames = slice(edges[0], edges[-1])
            yield frames, self.features[frames].astype(np.float32) - self._mean, edges - edges[0]

    @cached_property
    def _mean(self) -> Floats:
        return np.asarray(self.features.mean(axis=0, dtype=np.float64), np.float32)


def _windows(blocks: Iterable[Floats]) -> Iterator[tuple[int, Floats]]:
    """Yield windows of 30 s with their starts. The last takes in a remainder of under 15 s."""
    start, buffer = 0, np.zeros(0, np.float32)
    for block in blocks:
        buffer = np.concatenate([buffer, block], dtype=np.float32)
        while 2 * len(buffer) > 3 * _WINDOW_SAMPLES:
            yield start, buffer[:_WINDOW_SAMPLES]
            start, buffer = start + _WINDOW_SAMPLES, buffer[_WINDOW_SAMPLES:]
    yield start, buffer
