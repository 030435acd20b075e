"""Keeps a recording's samples and features on disk, so that memory does not grow with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from latticework._types import Floats, Seconds
from latticework.frontend.audio.reading import Recording
from latticework.frontend.audio.sources import Block, Request

IN_MEMORY = 16 << 20
"""The bytes that a spool holds before it moves to a file."""

_SAMPLE_BYTES, _BLOCK = 4, 1 << 18


@dataclass
class SpooledAudio:
    """The mono float32 samples `start:end` of a file. It is a `Source` of audio."""

    file: IO[bytes]
    rate: int
    start: int
    end: int
    channels: int = 1
    uniform: bool = True

    def part(self, start: int, end: int) -> "SpooledAudio":
        """Return the samples between two positions in the file, as far as this has them."""
        start = min(max(start, self.start), self.end)
        return SpooledAudio(self.file, self.rate, start, max(start, min(end, self.end)))

    def samples(self) -> Floats:
        """Read all the samples."""
        self.file.seek(self.start * _SAMPLE_BYTES)
        return np.frombuffer(self.file.read((self.end - self.start) * _SAMPLE_BYTES), np.float32)

    def seconds(self, enough: Seconds = 0) -> Seconds:
        """Return the length."""
        return (self.end - self.start) / self.rate

    def blocks(self) -> Iterator[Block]:
        """Yield the audio from its start."""
        for start in range(self.start, self.end, _BLOCK):
            yield Block(self.part(start, start + _BLOCK).samples()[:, None], self.rate)

    def recording(self, name: str) -> Recording:
        """Return it as a recording whose time begins at `start`."""
        return Recording(self, Request(name), None)


def spool_audio(file: IO[bytes], blocks: Iterator[Floats], rate: int) -> SpooledAudio:
    """Write blocks of samples to an empty file."""
    size = sum(file.write(block.astype(np.float32, copy=False).tobytes()) for block in blocks)
    return SpooledAudio(file, rate, 0, size // _SAMPLE_BYTES)


@dataclass(frozen=True)
class SpooledArray:
    """An array of floats at some place in a file."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]

    @classmethod
    def of(cls, file: IO[bytes], array: Floats) -> "SpooledArray":
        """Append an array to a file."""
        offset = file.seek(0, 2)
        file.write(array.astype(np.float32, copy=False).tobytes())
        return cls(file, offset, array.shape)

    def read(self) -> Floats:
        """Read the array."""
        self.file.seek(self.offset)
        data = self.file.read(int(np.prod(self.shape)) * _SAMPLE_BYTES)
        return np.frombuffer(data, np.float32).reshape(self.shape).copy()
