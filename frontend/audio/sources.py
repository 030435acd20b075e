"""What the audio decoders have in common."""

from collections.abc import Iterator
from typing import BinaryIO, Protocol

from latticework._types import Floats, Seconds
from latticework.errors import AudioError

BLOCK_VALUES = 1 << 18
FORMATS = "WAV, FLAC, Ogg, Opus, MP3, M4A, MP4, WebM or SPHERE"


class Source(Protocol):
    rate: int
    channels: int

    def seconds(self, enough: Seconds) -> Seconds:
        """The length, or any figure over `enough`, without decoding. A file may understate it."""

    def blocks(self) -> Iterator[Floats]:
        """From the start, float32 [samples, channels] in [-1, 1]."""


class Nameless:
    """A file without its name, so that no library guesses a format from it or opens its
    siblings.
    """

    def __init__(self, file: BinaryIO) -> None:
        file.seek(0)
        self._seek, self.read, self.tell = file.seek, file.read, file.tell

    def seek(self, offset: int, whence: int = 0) -> int:
        """A damaged header may point anywhere, and C code that calls this cannot catch errors."""
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return self._seek(0, 2)


def empty(name: str) -> AudioError:
    return AudioError(f"{name}: is empty: it holds no audio samples. Record or export it again.")


def truncated(name: str) -> AudioError:
    return AudioError(
        f"{name}: is truncated or damaged: its audio ends before it should. Copy it again, or "
        "recover what is there by converting it with ffmpeg."
    )


def unreadable(name: str) -> AudioError:
    return AudioError(
        f"{name}: is truncated or damaged, or uses a codec that cannot be read. Copy it again, or "
        f"convert it to {FORMATS}, for example with ffmpeg."
    )
