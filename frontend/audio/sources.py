"""The interface of an audio decoder, and the errors that the decoders share."""

from collections.abc import Iterator
from typing import BinaryIO, Protocol

from latticework._types import Floats, Seconds
from latticework.errors import AudioError

BLOCK_VALUES = 1 << 18
FORMATS = "WAV, FLAC, Ogg, Opus, MP3, M4A, MP4, WebM or SPHERE"


class Source(Protocol):
    """Decodable audio, at its original sample rate and with all of its channels."""

    rate: int
    channels: int

    def seconds(self, enough: Seconds) -> Seconds:
        """Return the length without decoding, or any figure over `enough`.

        A file may understate its length.
        """

    def blocks(self) -> Iterator[Floats]:
        """Yield the audio from its start, as float32 blocks [samples, channels] in [-1, 1]."""


class NamelessFile:
    """Hides a file's name, so that no library guesses a format from it or opens its siblings."""

    def __init__(self, file: BinaryIO) -> None:
        file.seek(0)
        self._seek, self.read, self.tell = file.seek, file.read, file.tell

    def seek(self, offset: int, whence: int = 0) -> int:
        """Seek as a file does, but go to the end if the offset is invalid.

        A damaged header may point anywhere, and the C code that calls this cannot catch errors.
        """
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return self._seek(0, 2)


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
