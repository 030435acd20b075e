"""Audio that libsndfile decodes: WAV, FLAC, Ogg, AIFF, SPHERE."""

import re
from collections.abc import Iterator

import soundfile

from latticework._types import Seconds
from latticework.errors import AudioError
from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.sources import BLOCK_VALUES, Block, truncated_error

# Given any other signature, even an MP3's, libsndfile opens other files to find a resource fork.
_SIGNATURES = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|FORM....AIF[FC]|fLaC|OggS|NIST_1A|\.snd", re.DOTALL
)
# Writers that stream to a pipe cannot know the length, and declare about 2 or 4 GiB.
UNKNOWN_SIZE = 0x7F000000
_UNKNOWN_FRAMES = 1 << 62


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """A sound file that claims not to be seekable, so that it is only read forward.

    Otherwise `soundfile` seeks after every read, which is needless and can disturb a decoder.
    """

    def seekable(self) -> bool:
        return False


class SoundFile:
    """A `Source` that decodes a file with libsndfile."""

    uniform = True

    def __init__(self, file: ByteView, name: str, sound: _Sequential) -> None:
        self._file, self._name = file, name
        self.rate: int = sound.samplerate
        self.channels: int = sound.channels
        self._frames: int = sound.frames

    @classmethod
    def open(cls, file: ByteView, head: bytes, name: str) -> "SoundFile | None":
        """Open a file that begins with `head`; None if libsndfile cannot read or measure it."""
        if not _SIGNATURES.match(head):
            return None
        if head.startswith(b"NIST_1A") and b"shorten" in head[:1024]:
            raise AudioError(
                f"{name}: is SPHERE compressed with shorten. Convert it with sph2pipe or ffmpeg."
            )
        try:
            with _Sequential(file.rewound()) as sound:
                if _header_shows_truncation(sound, head):
                    raise truncated_error(name)
                return None if sound.frames > _UNKNOWN_FRAMES else cls(file, name, sound)
        except soundfile.LibsndfileError:
            return None

    def seconds(self, enough: Seconds) -> Seconds:
        """Return the length that the header declares."""
        return self._frames / self.rate

    def blocks(self) -> Iterator[Block]:
        """Yield the audio. Raise `AudioError` if the file is cut short."""
        frames = 0
        try:
            with _Sequential(self._file.rewound()) as sound:
                while len(block := sound.read(BLOCK_VALUES // self.channels, "float32", True)):
                    frames += len(block)
                    yield Block(block, self.rate)
        except soundfile.LibsndfileError:
            raise truncated_error(self._name) from None
        if frames + self.rate // 10 < self._frames:
            raise truncated_error(self._name)


def _header_shows_truncation(sound: _Sequential, head: bytes) -> bool:
    """Return whether the file is shorter than its header declares.

    libsndfile reads what is left of a cut file without complaint, and only logs the fault.
    """
    log = sound.extra_info
    if sizes := re.search(r"(?:SSND|Data Size) *: (\d+) \(should be (\d+)\)", log):
        return int(sizes[2]) + 1 < int(sizes[1]) < UNKNOWN_SIZE
    count = re.search(rb"sample_count -i (\d{1,18})", head) if sound.format == "NIST" else None
    return bool(count and sound.frames < int(count[1]) // sound.channels)
