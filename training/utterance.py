"""One utterance of a corpus, and how to get its audio."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from latticework._types import Floats, Seconds
from latticework.errors import AudioError
from latticework.frontend.audio import Samples, read_audio

_reading = threading.Lock()


@dataclass(frozen=True)
class Utterance:
    id: str
    path: Path
    words: tuple[str, ...] | None = None
    speaker: str | None = None
    times: tuple[Seconds, Seconds | None] | None = None
    """Its start and end, if it is only a part of the recording."""

    def audio(self, rate: int) -> Path | Samples:
        if self.times is None:
            return self.path
        with _reading:
            recording = _recording(self.path, rate)
        start, end = self.times
        samples = recording[round(start * rate) : None if end is None else round(end * rate)]
        if not len(samples):
            raise AudioError(
                f"{self.path}: lasts {len(recording) / rate:.2f} s, so it does not hold "
                f"'{self.id}', which starts at {start} s. Correct the segments file."
            )
        return Samples(samples, rate)


@lru_cache(maxsize=2)
def _recording(path: Path, rate: int) -> Floats:
    """A recording's segments come one after another, so it is decoded only once."""
    return read_audio(path, rate)
