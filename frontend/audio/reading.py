"""Reads audio of any format, rate and channel count as blocks of mono samples at one rate."""

import io
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soxr

from latticework._types import Floats, PathLike, Seconds
from latticework.errors import AudioError, LimitError
from latticework.frontend.audio import sources
from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.channels import Downmixer
from latticework.frontend.audio.decoders import file_source
from latticework.frontend.audio.sources import Block, Hole, Request, Source, empty_error

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".aif", ".aiff", ".au"}
    | {".caf", ".m4a", ".m4b", ".mp4", ".mov", ".aac", ".webm", ".mka", ".mkv", ".wma"}
    | {".amr", ".3gp"}
)
MIN_RATE, MAX_RATE = 4_000, 768_000
MAX_CHANNELS = 64

_log = logging.getLogger(__name__)
# Audio with more samples a second than 96 kHz stereo costs more, so its length limit is lower.
_VALUES_A_SECOND = 2 * 96_000


@dataclass(frozen=True)
class Samples:
    """Audio in memory: `values` [samples] or [samples, channels], as floats or integer PCM."""

    values: Floats
    rate: int


Audio = PathLike | bytes | BinaryIO | Samples


class Recording:
    """An open audio file or array, which can be read several times.

    `seconds_read` is how far the latest read has come, and so the duration once it has ended.
    `rate` is the lowest sample rate that has been met.
    """

    def __init__(self, source: Source, request: Request, max_seconds: Seconds | None) -> None:
        self.name, self.rate = request.name, source.rate
        self.seconds_read: Seconds = 0
        self._source, self._request, self._max_seconds = source, request, max_seconds
        self._check_form(source.rate, source.channels)
        if max_seconds is not None:
            seconds = source.seconds(max_seconds)
            self._check_length(seconds, seconds * _density(source.rate, source.channels))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should be told of the file. A read may add to them."""
        return tuple(self._request.warnings)

    @cached_property
    def channels(self) -> int:
        """The most channels that it has at any time. If they may change, this decodes it."""
        if self._source.uniform:
            return self._source.channels
        return max(len(b.values.T) for b in self._checked_blocks() if isinstance(b, Block))

    def blocks(self, rate: int, channel: int | None = None) -> Iterator[Floats]:
        """Yield mono float32 blocks at `rate`: one channel, counted from 0, or the mix of all.

        A hole is silence, and so is a channel wherever the file has fewer.
        """
        if channel and not (0 < channel < self._source.channels or 0 < channel < self.channels):
            raise AudioError(f"{self.name}: has no channel {channel + 1}. Check the file.")
        downmix = Downmixer()

        def mono(block: Block) -> Floats:
            if channel is None:
                return downmix(block.values, block.rate)
            if channel < block.values.shape[1]:
                return block.values[:, channel].copy()
            return np.zeros(len(block.values), np.float32)

        for own, run in groupby(self._checked_blocks(), lambda b: isinstance(b, Block) and b.rate):
            resampler = soxr.ResampleStream(own, rate, 1) if own and own != rate else None
            for block in run:
                if isinstance(block, Hole):
                    yield from _silence(round(block.seconds * rate))
                else:
                    yield resampler.resample_chunk(mono(block)) if resampler else mono(block)
            if resampler:
                yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def _checked_blocks(self) -> Iterator[Block | Hole]:
        seconds = cost = Fraction()
        for block in self._source.blocks():
            if isinstance(block, Hole):
                length, density = Fraction(block.seconds), Fraction(1)
            else:
                self._check_form(block.rate, channels := block.values.shape[1])
                check_finite(block.values, self.name)
                self.rate = min(self.rate, block.rate)
                length = Fraction(len(block.values)) / Fraction(float(block.rate))
                density = _density(block.rate, channels)
            seconds, cost = seconds + length, cost + length * density
            self.seconds_read = float(seconds)
            self._check_length(self.seconds_read, float(cost))
            yield block
        if not seconds:
            raise empty_error(self.name)

    def _check_form(self, rate: int, channels: int) -> None:
        check_rate(rate, self.name)
        if channels > MAX_CHANNELS:
            raise AudioError(f"{self.name}: has {channels} channels. Keep {MAX_CHANNELS} at most.")

    def _check_length(self, seconds: Seconds, cost: Seconds) -> None:
        """Raise `LimitError` if `cost`, the seconds weighted by density, is over the limit."""
        if self._max_seconds is not None and cost > self._max_seconds:
            limit = self._max_seconds * (seconds / cost if cost else 1)
            raise LimitError(
                f"{self.name}: lasts longer than the limit of {limit:.0f} seconds. Split it."
            )


def _density(rate: int, channels: int) -> Fraction:
    """Return how many seconds of the length limit one second of such audio uses."""
    return Fraction(max(1, rate * channels / _VALUES_A_SECOND))


def _silence(samples: int) -> Iterator[Floats]:
    for start in range(0, samples, sources.BLOCK_VALUES):
        yield np.zeros(min(sources.BLOCK_VALUES, samples - start), np.float32)


@contextmanager
def open_audio(
    audio: Audio,
    name: str | None = None,
    max_seconds: Seconds | None = None,
    track: int | None = None,
) -> Iterator[Recording]:
    """Open a path, bytes, a binary file or `Samples` as a `Recording`.

    Error messages call the audio `name`. Audio longer than `max_seconds` raises `LimitError`.
    `track` counts a file's audio tracks from 1, and None is its default. `Samples` ignore it.
    """
    name = name or (os.fspath(audio) if isinstance(audio, str | os.PathLike) else "the audio")
    request = Request(name, track)
    with ExitStack() as stack:
        if isinstance(audio, Samples):
            source: Source = _InMemory(audio, name)
        else:
            source = file_source(_as_view(audio, name, stack), request)
        yield Recording(source, request, max_seconds)


def read_audio(
    audio: Audio, rate: int = 16_000, max_seconds: Seconds | None = None, track: int | None = None
) -> Floats:
    """Return the whole audio as mono float32 samples at `rate`, and log its warnings."""
    sounds, length = {}, 0
    with open_audio(audio, max_seconds=max_seconds, track=track) as recording:
        for block in recording.blocks(rate):
            if block.any():
                sounds[length] = block
            length += len(block)
    for warning in recording.warnings:
        _log.warning("%s: %s", recording.name, warning)
    # Zeros that are never written to take no memory, so a hole costs none.
    samples = np.zeros(length, np.float32)
    for start, block in sounds.items():
        samples[start : start + len(block)] = block
    return samples


def as_floats(values: Floats) -> Floats:
    """Convert samples to float32, scaling integer PCM to [-1, 1]."""
    scale = 2.0 ** (1 - 8 * values.itemsize) if values.dtype.kind == "i" else 1.0
    return values.astype(np.float32) * scale


def check_rate(rate: float, name: str) -> None:
    """Raise `AudioError` if the sample rate is outside the supported range."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AudioError(
            f"{name}: has a sample rate of {rate} Hz. Resample it to between {MIN_RATE} and "
            f"{MAX_RATE} Hz."
        )


def check_finite(samples: Floats, name: str) -> None:
    """Raise `AudioError` if a sample is NaN, infinite or absurdly large."""
    if not np.abs(samples).max(initial=0) < 1e10:
        raise AudioError(f"{name}: has samples that are NaN or infinite. Export it again.")


class _InMemory:
    """A `Source` over the array of a `Samples`."""

    uniform = True

    def __init__(self, audio: Samples, name: str) -> None:
        values = np.asarray(audio.values)
        if values.size == 0:
            raise empty_error(name)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or values.dtype.kind not in "fi" or values.shape[1] > MAX_CHANNELS:
            raise AudioError(
                f"{name}: is a {values.dtype} array of shape {values.shape}. Give floats or signed "
                "integers, shaped [samples] or [samples, channels]."
            )
        self._values, self.rate, self.channels = values, audio.rate, values.shape[1]

    def seconds(self, enough: Seconds) -> Seconds:
        return len(self._values) / self.rate

    def blocks(self) -> Iterator[Block]:
        step = sources.BLOCK_VALUES // self.channels
        for start in range(0, len(self._values), step):
            yield Block(as_floats(self._values[start : start + step]), self.rate)


def _as_view(audio: PathLike | bytes | BinaryIO, name: str, stack: ExitStack) -> ByteView:
    """Return a view of the audio's bytes, copying a pipe to a temporary file."""
    file = io.BytesIO(audio) if isinstance(audio, bytes) else audio
    try:
        if isinstance(file, str | os.PathLike):
            file = stack.enter_context(Path(file).open("rb"))  # noqa: SIM115
        if not (file.seekable() and file.tell() == 0):
            copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(file, copy)
            file = copy
        file.seek(0, os.SEEK_END)
        return ByteView(file, [range(file.tell())])
    except OSError as error:
        raise AudioError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None
