"""One utterance of a corpus, and how to get its audio."""

import os
import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from latticework._types import Floats, Seconds
from latticework.corpus.rxfilenames import open_rxfilename, read_all
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.reading import Samples, read_audio

_reading = threading.Lock()


@dataclass(frozen=True)
class Utterance:
    """A recording or a part of one, with its transcript and speaker if they are known."""

    id: str
    path: Path
    words: tuple[str, ...] | None = None
    speaker: str | None = None
    times: tuple[Seconds, Seconds | None] | None = None
    """The start and end, if it is part of a recording. An end of None is the recording's."""
    command: str = ""
    """A Kaldi pipe, allowed by the user, that writes the audio. `path` is then its `wav.scp`."""
    guessed_speaker: bool = False
    """Whether `speaker` is only the name of a folder, which could hold anyone's speech."""
    text: Path | None = None
    """The sidecar file that holds this utterance's transcript, if there is one."""

    def absolute(self) -> "Utterance":
        """Return a copy with absolute paths, for a worker that runs in another folder."""
        return replace(self, path=self.path.absolute(), text=self.text and self.text.absolute())

    def text_stamp(self) -> object:
        """Return a value that changes when the transcript may have, or None if it is a pipe."""
        return Utterance("", self.text).stamp() if self.text else self.words or ()

    def stamp(self) -> object:
        """Return a value that changes when the audio may have, or None if it is a pipe."""
        if not os.path.isfile(self.path) or self.path.parent == Path("/dev"):  # noqa: PTH113
            return None
        status = self.path.stat()
        return self.times, self.command or (status.st_size, status.st_mtime_ns)

    def source(self, rate: int) -> tuple[Path | bytes | Samples, str | None]:
        """Return `audio(rate)`, and the name to give it in errors if it comes from a command."""
        return self.audio(rate), self.command or None

    def audio(self, rate: int) -> Path | bytes | Samples:
        """Return the file's path, the command's output, or a segment's samples at `rate` Hz."""
        if self.times is None:
            return _run_command(self.command) if self.command else self.path
        with _reading:
            recording = _decode_recording(self.path, self.command, rate)
        start, end = self.times
        samples = recording[round(start * rate) : None if end is None else round(end * rate)]
        if not len(samples):
            raise AudioError(
                f"{self.path}: lasts {len(recording) / rate:.2f} s, so it does not hold "
                f"'{self.id}', which starts at {start} s. Correct its times."
            )
        return Samples(samples, rate)


@lru_cache(maxsize=2)
def _decode_recording(path: Path, command: str, rate: int) -> Floats:
    """Decode a whole recording. It is cached, since its segments come one after another."""
    return read_audio(_run_command(command) if command else path, rate)


def _run_command(command: str) -> bytes:
    try:
        with open_rxfilename(command, allow_pipes=True) as source:
            return read_all(source)
    except InputError as error:
        raise AudioError(str(error)) from None
