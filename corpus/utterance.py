"""One utterance of a corpus, and how to get its audio."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from latticework._types import Floats, Seconds
from latticework.corpus.pipe_inputs import named_files
from latticework.corpus.rxfilenames import open_rxfilename, read_all, read_archived_audio
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.reading import Recording, Samples, open_audio

_MAX_OVERSHOOT = 0.5  # seconds past a recording's end, as in Kaldi's extract-segments

_log = logging.getLogger(__name__)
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
    """A pipe, allowed by the user, that writes the audio. `path` is then the table that has it."""
    guessed_speaker: bool = False
    """Whether `speaker` is only the name of a folder, which could hold anyone's speech."""
    text: Path | None = None
    """The sidecar file that holds this utterance's transcript, if there is one."""
    channel: int | None = None
    """The one channel that holds it, counted from 0. None is the mix of all."""
    offset: int | None = None
    """The byte at which its audio starts, if `path` is a Kaldi archive."""
    command_folder: Path | None = None
    """Where `command` runs. None is the current folder."""
    place: str = field(default="", compare=False)
    """The file and line that list it, for errors."""
    track: int | None = None
    """The audio track that holds it, counted from 1. None is the file's default track."""

    def absolute(self) -> "Utterance":
        """Return a copy with absolute paths, for a worker that runs in another folder."""
        text = self.text and self.text.absolute()
        folder = (self.command_folder or Path.cwd()) if self.command else None
        return replace(self, path=self.path.absolute(), text=text, command_folder=folder)

    def recording_key(self) -> tuple[Path, str, int, int]:
        """Return what the parts of one recording share. Sorted by it, each is decoded once."""
        return (
            self.path,
            self.command,
            self.offset or 0,
            -1 if self.channel is None else self.channel,
        )

    def text_stamp(self) -> object:
        """Return a value that changes when the transcript may have, or None if it is a pipe."""
        return Utterance("", self.text).stamp() if self.text else self.words or ()

    def stamp(self) -> object:
        """Return a value that changes when the audio may have, or None if that cannot be told.

        It cannot for a stream, nor for a command whose text does not show the files that it reads.
        """
        content: object
        if self.command:
            files = named_files(self.command, self.command_folder or Path())
            content = files and (self.command, *((n, _file_stamp(f)) for n, f in files.items()))
        else:
            content = _file_stamp(self.path)
        # Stored jobs hold digests of these values, so those of plain files must stay as they are.
        more = () if self.channel is None and self.offset is None else (self.channel, self.offset)
        return (self.times, content, *more) if content else None

    def source(self, rate: int) -> tuple[Path | bytes | Samples, str | None]:
        """Return `audio(rate)`, and the name to give it in errors if it is not a whole file."""
        return self.audio(rate), self._name()

    def audio(self, rate: int) -> Path | bytes | Samples:
        """Return the whole audio's path or bytes, or a part's samples at `rate` Hz."""
        if self.times is None and self.channel is None:
            return self._whole()
        whole = replace(self, id="", words=None, speaker=None, times=None, text=None)
        with _reading:
            recording = _decode_recording(whole, whole.stamp(), rate)
        (start, end), seconds = self.times or (0, None), len(recording) / rate
        samples = recording[round(start * rate) : None if end is None else round(end * rate)]
        name = self._name() or self.path
        if not len(samples):
            raise AudioError(
                f"{name}: lasts {seconds:.2f} s, so it does not hold "
                f"'{self.id}', which starts at {start} s. Correct its times."
            )
        if end and end > seconds + _MAX_OVERSHOOT:
            message = "%s: lasts %.2f s, but '%s' ends at %g s. Check its times and their unit."
            _log.warning(message, name, seconds, self.id, end)
        return Samples(samples, rate)

    @contextmanager
    def open_recording(self) -> Iterator[Recording]:
        """Open the whole recording that holds it, with all its channels."""
        with open_audio(self._whole(), self._name(), track=self.track) as recording:
            yield recording

    def _name(self) -> str | None:
        return self.command or (None if self.offset is None else f"{self.path}:{self.offset}")

    def _whole(self) -> Path | bytes:
        try:
            if self.command:
                with open_rxfilename(self.command, True, folder=self.command_folder) as source:
                    return read_all(source)
            return self.path if self.offset is None else read_archived_audio(self.path, self.offset)
        except InputError as error:
            raise AudioError(f"{self.place}: {error}" if self.place else str(error)) from None


def _file_stamp(path: Path) -> tuple[int, int] | None:
    if not os.path.isfile(path) or path.parent == Path("/dev"):  # noqa: PTH113
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=2)
def _decode_recording(whole: Utterance, stamp: object, rate: int) -> Floats:
    """Decode a whole recording. It is cached, since its segments come one after another.

    `stamp` only keys the cache, for a worker that outlives a change in the audio.
    """
    with whole.open_recording() as recording:
        if whole.channel is not None and whole.channel >= recording.channels:
            raise AudioError(
                f"{whole.place}: {recording.name} has no channel {whole.channel}: it has "
                f"{recording.channels}, counted from 0. Correct the line."
            )
        return np.concatenate(list(recording.blocks(rate, whole.channel)))
