"""One utterance of a corpus, and how to get its audio."""

import os
import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from latticework._types import Floats, Seconds
from latticework.corpus.rxfilenames import opened, read_all
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.reading import Samples, read_audio

_reading = threading.Lock()


@dataclass(frozen=True)
class Utterance:
    id: str
    path: Path
    words: tuple[str, ...] | None = None
    speaker: str | None = None
    times: tuple[Seconds, Seconds | None] | None = None
    """Its start and end, if it is only a part of the recording."""
    command: str = ""
    """Writes the recording. `path` is then the table that lists it, and the user has allowed it."""
    guessed_speaker: bool = False
    """Whether its speaker is only the name of a folder, which could hold anyone."""
    text: Path | None = None
    """The file of its own that the words are from."""

    def absolute(self) -> "Utterance":
        return replace(self, path=self.path.absolute(), text=self.text and self.text.absolute())

    def text_stamp(self) -> object:
        """Changes when its text may have. It is None for a stream."""
        return Utterance("", self.text).stamp() if self.text else self.words or ()

    def stamp(self) -> object:
        """Changes when its audio may have. It is None for a stream, which may differ every time."""
        if not os.path.isfile(self.path) or self.path.parent == Path("/dev"):  # noqa: PTH113
            return None
        status = self.path.stat()
        return self.times, self.command or (status.st_size, status.st_mtime_ns)

    def source(self, rate: int) -> tuple[Path | bytes | Samples, str | None]:
        """Its audio, and what stands for that in errors."""
        return self.audio(rate), self.command or None

    def audio(self, rate: int) -> Path | bytes | Samples:
        if self.times is None:
            return _output(self.command) if self.command else self.path
        with _reading:
            recording = _recording(self.path, self.command, rate)
        start, end = self.times
        samples = recording[round(start * rate) : None if end is None else round(end * rate)]
        if not len(samples):
            raise AudioError(
                f"{self.path}: lasts {len(recording) / rate:.2f} s, so it does not hold "
                f"'{self.id}', which starts at {start} s. Correct its times."
            )
        return Samples(samples, rate)


@lru_cache(maxsize=2)
def _recording(path: Path, command: str, rate: int) -> Floats:
    """A recording's segments come one after another, so it is decoded only once."""
    return read_audio(_output(command) if command else path, rate)


def _output(command: str) -> bytes:
    try:
        with opened(command, allow_pipes=True) as source:
            return read_all(source)
    except InputError as error:
        raise AudioError(str(error)) from None
