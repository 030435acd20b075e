"""Reads audio of any rate and channel count as blocks of mono samples at one rate."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from latticework._types import Floats, PathLike
from latticework.errors import AudioError

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".aif", ".aiff", ".au"}
)
MIN_RATE, MAX_RATE = 4_000, 768_000

_FORMATS = "WAV, FLAC, Ogg, Opus, MP3 or SPHERE"
_BLOCK_VALUES = 1 << 18
_HEAD_BYTES = 4096
# Writers that stream to a pipe cannot know the length, and declare about 2 or 4 GiB.
_UNKNOWN_SIZE = 0x7F000000


@dataclass(frozen=True)
class Samples:
    """Audio in memory: `values` [samples] or [samples, channels], as floats or integer PCM."""

    values: Floats
    rate: int


Audio = PathLike | bytes | BinaryIO | Samples


def audio_blocks(audio: Audio, rate: int, name: str | None = None) -> Iterator[Floats]:
    """Mono float32 blocks in [-1, 1] at `rate`. `name` stands for the audio in messages."""
    name = name or (os.fspath(audio) if isinstance(audio, str | os.PathLike) else "the audio")
    source = (
        _memory_blocks(audio, name) if isinstance(audio, Samples) else _file_blocks(audio, name)
    )
    resampler = None
    for block, source_rate in source:
        if not np.abs(block).max() < 1e12:
            raise AudioError(f"{name}: has samples that are NaN or infinite. Export it again.")
        mono = block.mean(axis=1)
        if source_rate != rate:
            resampler = resampler or soxr.ResampleStream(source_rate, rate, 1)
            mono = resampler.resample_chunk(mono)
        yield mono
    if resampler:
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def read_audio(audio: Audio, rate: int = 16_000) -> Floats:
    """The whole audio, as mono float32 samples at `rate`."""
    return np.concatenate(list(audio_blocks(audio, rate)))


def _check_rate(rate: int, name: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AudioError(
            f"{name}: has a sample rate of {rate} Hz. Resample it to between {MIN_RATE} and "
            f"{MAX_RATE} Hz."
        )


def _no_samples(name: str) -> AudioError:
    return AudioError(f"{name}: is empty: it holds no audio samples. Record or export it again.")


def _memory_blocks(audio: Samples, name: str) -> Iterator[tuple[Floats, int]]:
    _check_rate(audio.rate, name)
    values = np.asarray(audio.values)
    if values.size == 0:
        raise _no_samples(name)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.dtype.kind not in "fi" or values.shape[1] > 256:
        raise AudioError(
            f"{name}: is a {values.dtype} array of shape {values.shape}. Give floats or signed "
            "integers, shaped [samples] or [samples, channels]."
        )
    scale = 2.0 ** (1 - 8 * values.itemsize) if values.dtype.kind == "i" else 1.0
    step = _BLOCK_VALUES // values.shape[1]
    for start in range(0, len(values), step):
        yield values[start : start + step].astype(np.float32) * scale, audio.rate


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """`soundfile` seeks after every read, which corrupts MP3 frames and fails on streamed FLAC."""

    def seekable(self) -> bool:
        return False


def _file_blocks(audio: PathLike | bytes | BinaryIO, name: str) -> Iterator[tuple[Floats, int]]:
    with ExitStack() as stack:
        try:
            if isinstance(audio, str | os.PathLike):
                audio = stack.enter_context(Path(audio).open("rb"))
            if not isinstance(audio, bytes) and not (audio.seekable() and audio.tell() == 0):
                audio = audio.read()
            file = io.BytesIO(audio) if isinstance(audio, bytes) else audio
            head = _head(file)
        except OSError as error:
            raise AudioError(
                f"{name}: cannot be read ({error.strerror}). Check the path."
            ) from None
        sound = stack.enter_context(_open(file, head, name))
        _check_rate(sound.samplerate, name)
        if _header_shows_truncation(sound, head):
            raise _truncated(name)

        frames = 0
        try:
            while len(block := sound.read(_BLOCK_VALUES // sound.channels, "float32", True)):
                frames += len(block)
                yield block, sound.samplerate
        except soundfile.LibsndfileError:
            raise _truncated(name) from None
        # Without a Xing or Info frame, an MP3's length is only an estimate.
        declared = sound.format != "MP3" or b"Xing" in head or b"Info" in head
        if declared and frames + sound.samplerate // 10 < sound.frames < 1 << 62:
            raise _truncated(name)
        if not frames:
            raise _no_samples(name)


def _head(file: BinaryIO) -> bytes:
    """The first bytes, after any ID3 tag."""
    head = file.read(_HEAD_BYTES)
    if head.startswith(b"ID3") and len(head) >= 10:
        file.seek(10 + sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(head[6:10])))
        head = file.read(_HEAD_BYTES) or head
    file.seek(0)
    return head


class _Nameless:
    """A file without its name, from which `soundfile` would guess a format."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell


def _open(file: BinaryIO, head: bytes, name: str) -> _Sequential:
    if not head:
        raise _no_samples(name)
    if head.startswith(b"NIST_1A") and b"shorten" in head[:1024]:
        raise AudioError(
            f"{name}: is SPHERE compressed with shorten. Convert it with sph2pipe or ffmpeg."
        )
    try:
        return _Sequential(_Nameless(file))
    except soundfile.LibsndfileError:
        if head.startswith(
            (b"RIFF", b"fLaC", b"OggS", b"NIST_1A", b"FORM", b"\xff\xfb", b"\xff\xf3")
        ):
            raise AudioError(
                f"{name}: is truncated or damaged, or uses a codec that cannot be read. Copy it "
                f"again, or convert it to {_FORMATS}, for example with ffmpeg."
            ) from None
        raise AudioError(
            f"{name}: is not audio in a format that can be read. Convert it to {_FORMATS}, for "
            "example with ffmpeg."
        ) from None


def _header_shows_truncation(sound: _Sequential, head: bytes) -> bool:
    """libsndfile reads what is left of a cut file without complaint, and only logs the fault."""
    log = sound.extra_info
    if sizes := re.search(r"(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)", log):
        return int(sizes[2]) + 1 < int(sizes[1]) < _UNKNOWN_SIZE
    if sound.format == "NIST" and (count := re.search(rb"sample_count -i (\d+)", head)):
        return bool(sound.frames < int(count[1]) // sound.channels)
    # Live Ogg recordings often lack the end-of-stream mark, but they do end on a whole page.
    return "lacks an end-of-stream bit" in log and "Junk after the last page" in log


def _truncated(name: str) -> AudioError:
    return AudioError(
        f"{name}: is truncated or damaged: its audio ends before it should. Copy it again, or "
        "recover what is there by converting it with ffmpeg."
    )
