"""The interface of an audio decoder, and the errors that the decoders share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from latticework._types import Floats, Seconds
from latticework.errors import AudioError

BLOCK_VALUES = 1 << 18
FORMATS = "WAV, FLAC, Ogg, Opus, MP3, M4A, MP4, WebM or SPHERE"


@dataclass(frozen=True)
class Block:
    """Decoded audio: float32 `values` [samples, channels] in [-1, 1], at their original rate."""

    values: Floats
    rate: int


@dataclass(frozen=True)
class Hole:
    """Time on a container's clock for which it has no audio."""

    seconds: Seconds


@dataclass(frozen=True)
class Request:
    """What is asked of one file's decoders, and the warnings that they give."""

    name: str
    """Stands for the audio in errors."""
    track: int | None = None
    """Counted from 1 among the audio tracks. None is the default track."""
    warnings: list[str] = field(default_factory=list)

    def warn(self, warning: str) -> None:
        """Keep a warning once, however often the file is read."""
        if warning not in self.warnings:
            self.warnings.append(warning)


class Source(Protocol):
    """Decodable audio. `rate` and `channels` are those with which it begins."""

    rate: int
    channels: int
    uniform: bool
    """Whether every block is known to have that rate and those channels."""

    def seconds(self, enough: Seconds) -> Seconds:
        """Return the length without decoding, or any figure over `enough`.

        A file may understate its length.
        """

    def blocks(self) -> Iterator[Block | Hole]:
        """Yield the audio from its start."""


def empty_error(name: str) -> AudioError:
    """Return the error for audio without samples."""
    return AudioError(f"{name}: is empty: it holds no audio samples. Record or export it again.")


def truncated_error(name: str) -> AudioError:
    """Return the error for audio that ends before its declared length."""
    return AudioError(
        f"{name}: is truncated or damaged: its audio ends before it should. Copy it again, or "
        "recover what is there by converting it with ffmpeg."
    )


def unreadable_error(name: str) -> AudioError:
    """Return the error for a known format that cannot be decoded."""
    return AudioError(
        f"{name}: is truncated or damaged, or uses a codec that cannot be read. Copy it again, or "
        f"convert it to {FORMATS}, for example with ffmpeg."
    )
