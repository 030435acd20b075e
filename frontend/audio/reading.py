"""Reads audio of any format, rate and channel count as blocks of mono samples at one rate."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soxr

from latticework._types import Floats, PathLike, Seconds
from latticework.errors import AudioError, LimitError
from latticework.frontend.audio import sources
from latticework.frontend.audio.channels import downmix
from latticework.frontend.audio.container import Container, demuxer_for
from latticework.frontend.audio.sound_file import SoundFile
from latticework.frontend.audio.sources import Source, empty_error, unreadable_error

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".aif", ".aiff", ".au"}
    | {".caf", ".m4a", ".m4b", ".mp4", ".mov", ".aac", ".webm", ".mka", ".mkv", ".wma"}
    | {".amr", ".3gp"}
)
MIN_RATE, MAX_RATE = 4_000, 768_000
MAX_CHANNELS = 64

_HEAD_BYTES = 4096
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
    """

    def __init__(self, source: Source, name: str, max_seconds: Seconds | None) -> None:
        self.name, self.rate, self.channels = name, source.rate, source.channels
        self.seconds_read: Seconds = 0
        self._source, self._max_seconds = source, max_seconds
        check_rate(self.rate, name)
        if self.channels > MAX_CHANNELS:
            raise AudioError(f"{name}: has {self.channels} channels. Keep {MAX_CHANNELS} at most.")
        if max_seconds is not None:
            self.check_length(source.seconds(max_seconds))

    def check_length(self, seconds: Seconds) -> None:
        """Raise `LimitError` if `seconds` is over the limit, which is lower for dense audio."""
        if self._max_seconds is not None:
            limit = self._max_seconds * min(1, _VALUES_A_SECOND / (self.rate * self.channels))
            if seconds > limit:
                raise LimitError(
                    f"{self.name}: lasts longer than the limit of {limit:.0f} seconds. Split it."
                )

    def blocks(self, rate: int, channel: int | None = None) -> Iterator[Floats]:
        """Yield mono float32 blocks at `rate`: one channel, counted from 0, or the mix of all."""
        if channel is not None and not 0 <= channel < self.channels:
            raise AudioError(f"{self.name}: has no channel {channel + 1}. Check the file.")
        raw = self._checked_blocks()
        mono = downmix(raw, self.rate) if channel is None else (b[:, channel].copy() for b in raw)
        if self.rate == rate:
            yield from mono
            return
        resampler = soxr.ResampleStream(self.rate, rate, 1)
        yield from map(resampler.resample_chunk, mono)
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def _checked_blocks(self) -> Iterator[Floats]:
        samples = 0
        for block in self._source.blocks():
            if block.shape[1] != self.channels:
                raise unreadable_error(self.name)
            check_finite(block, self.name)
            samples += len(block)
            self.seconds_read = samples / self.rate
            self.check_length(self.seconds_read)
            yield block
        if not samples:
            raise empty_error(self.name)


@contextmanager
def open_audio(
    audio: Audio, name: str | None = None, max_seconds: Seconds | None = None
) -> Iterator[Recording]:
    """Open a path, bytes, a binary file or `Samples` as a `Recording`.

    Error messages call the audio `name`. Audio longer than `max_seconds` raises `LimitError`.
    """
    name = name or (os.fspath(audio) if isinstance(audio, str | os.PathLike) else "the audio")
    with ExitStack() as stack:
        if isinstance(audio, Samples):
            source: Source = _InMemory(audio, name)
        else:
            source = _file_source(_as_seekable(audio, name, stack), name)
        yield Recording(source, name, max_seconds)


def read_audio(audio: Audio, rate: int = 16_000, max_seconds: Seconds | None = None) -> Floats:
    """Return the whole audio as mono float32 samples at `rate`."""
    with open_audio(audio, max_seconds=max_seconds) as recording:
        return np.concatenate(list(recording.blocks(rate)))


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

    def blocks(self) -> Iterator[Floats]:
        step = sources.BLOCK_VALUES // self.channels
        return (as_floats(self._values[n : n + step]) for n in range(0, len(self._values), step))


def _as_seekable(audio: PathLike | bytes | BinaryIO, name: str, stack: ExitStack) -> BinaryIO:
    """Return the audio as a seekable file at offset 0, copying a pipe to a temporary file."""
    if isinstance(audio, bytes):
        return io.BytesIO(audio)
    try:
        if isinstance(audio, str | os.PathLike):
            audio = stack.enter_context(Path(audio).open("rb"))  # noqa: SIM115
        if audio.seekable() and audio.tell() == 0:
            return audio
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(audio, copy)
        copy.seek(0)
        return copy
    except OSError as error:
        raise AudioError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None


def _file_source(file: BinaryIO, name: str) -> Source:
    """Choose a decoder by the file's first bytes: libsndfile if it can, and else FFmpeg."""
    head = file.read(_HEAD_BYTES)
    if not head:
        raise empty_error(name)
    if sound := SoundFile.open(file, head, name):
        return sound
    has_id3 = head.startswith(b"ID3") and len(head) >= 10
    if has_id3:
        file.seek(10 + sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(head[6:10])))
        head = file.read(_HEAD_BYTES).lstrip(b"\0")
    if demuxer_for(head):
        return Container(file, head, name)
    if has_id3 or head.startswith((b"RIFF", b"FORM", b"NIST_1A", b".snd")):
        raise unreadable_error(name)
    raise AudioError(
        f"{name}: is not audio in a format that can be read. Convert it to {sources.FORMATS}, "
        "for example with ffmpeg."
    )
