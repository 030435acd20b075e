"""What alignment gives."""

from dataclasses import dataclass

from latticework._types import Seconds


@dataclass(frozen=True)
class AlignedPhone:
    phone: str
    """For a CTC model, a letter or a piece of a word."""
    start: Seconds
    end: Seconds
    confidence: float
    """How well it fits the audio, from 0 to 1. It is not a calibrated probability."""


@dataclass(frozen=True)
class AlignedWord:
    """One that was not spoken has no times, and no confidence."""

    word: str
    """As the text has it, with its punctuation."""
    start: Seconds | None = None
    end: Seconds | None = None
    confidence: float | None = None
    """The posterior probability that it was spoken there."""
    spoken: str = ""
    """The reading that was heard, such as `nineteen eighty four`."""
    phones: tuple[AlignedPhone, ...] = ()


@dataclass(frozen=True)
class Gap:
    """Speech that the text lacks."""

    start: Seconds
    end: Seconds
    heard: str
    """A rough guess at its words."""


@dataclass(frozen=True)
class AlignedText:
    words: tuple[AlignedWord, ...]
    """All of the text's, in order."""
    gaps: tuple[Gap, ...]
    duration: Seconds
    warnings: tuple[str, ...] = ()
