"""The unit that every method of exact alignment works on, and what is asked of a method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import IO, Protocol

from latticework.corpus.script import Script
from latticework.decoder.alignment.exact.spools import SpooledAudio
from latticework.decoder.alignment.matching import Matching
from latticework.decoder.alignment.result import AlignedWord
from latticework.decoder.options import Options
from latticework.errors import AudioError
from latticework.frontend.audio.reading import Recording
from latticework.models.lexicon import Pronunciation

Match = Callable[[Recording, Script, Options], Matching]
"""A model's way to align a text that is only roughly right."""


@dataclass
class Passage:
    """One speaker's utterance: a whole recording, or an interval. A method fills in the result."""

    name: str
    """What errors call its audio."""
    audio: SpooledAudio
    """It can be read only while its recording is being added."""
    indices: Sequence[int]
    """Its words, by their index in the script."""
    speaker: str | None = None
    words: dict[int, AlignedWord] = field(default_factory=dict)
    """By index, and with no spelling yet."""
    scores: list[tuple[float, int]] = field(default_factory=list)
    """Each clip's score, and its number of words."""
    warnings: list[str] = field(default_factory=list)
    error: AudioError | None = None

    def fail_as_too_short(self) -> None:
        """Record that no path through the text fits the audio."""
        count = len(self.indices)
        self.error = AudioError(
            f"{self.name}: is too short for its text: {count} word{'s' * (count != 1)} cannot be "
            f"said in {self.audio.seconds():.2f} s. Check that the two go together, and that the "
            "audio is whole."
        )


class ExactMethod(Protocol):
    """Aligns the passages of some recordings that share their speakers."""

    def add(
        self, script: Script, passages: Sequence[Passage]
    ) -> dict[str, tuple[Pronunciation, ...]]:
        """Take what it needs of one recording's audio, and return the text's unknown words."""

    def finish(self) -> None:
        """Fill in the results of all the passages."""


NewMethod = Callable[[IO[bytes], Options], ExactMethod]
"""Makes a method, with an empty file for its own use."""
