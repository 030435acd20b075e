"""The result of aligning a text with its recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from latticework._types import Seconds


@dataclass(frozen=True)
class AlignedPhone:
    """One phone of an aligned word, with its times."""

    phone: str
    """For a CTC model, a letter or a piece of a word."""
    start: Seconds
    end: Seconds
    confidence: float
    """How well it fits the audio, from 0 to 1. It is not a calibrated probability."""
    score: float | None = None
    """In an exact alignment, its goodness of pronunciation: from -1 at worst to 0 at best."""


@dataclass(frozen=True)
class AlignedWord:
    """One word of the text. If it was not spoken, its times and confidence are None."""

    word: str
    """The word as it is written in the text, with its punctuation."""
    start: Seconds | None = None
    end: Seconds | None = None
    confidence: float | None = None
    """The posterior probability that it was spoken there. In an exact alignment, its fit."""
    spoken: str = ""
    """The reading that was recognised, such as `nineteen eighty four`."""
    phones: tuple[AlignedPhone, ...] = ()
    speaker: str | None = None
    """The name in the last speaker label before it. A label's own words have none."""
    score: float | None = None
    """In an exact alignment, the mean of its phones' scores."""


@dataclass(frozen=True)
class Gap:
    """A stretch of speech that is not in the text."""

    start: Seconds
    end: Seconds
    heard: str
    """A rough transcript of it, from the first pass."""


@dataclass(frozen=True)
class AlignedUtterance:
    """An interval of a TextGrid in an exact alignment, with its score or why it has none."""

    start: Seconds
    end: Seconds
    speaker: str | None
    score: float | None
    error: str | None = None


@dataclass(frozen=True)
class AlignedText:
    """A text with the times of its words, and the speech that it does not cover."""

    words: tuple[AlignedWord, ...]
    """Every word of the text, in order, whether or not it was spoken."""
    gaps: tuple[Gap, ...]
    duration: Seconds
    warnings: tuple[str, ...] = ()
    labels: frozenset[int] = frozenset()
    """The indices of the `words` that are speaker labels, and so not speech."""
    score: float | None = None
    """In an exact alignment, how well the text fits the audio. It runs from -1 up to 0."""
    utterances: tuple[AlignedUtterance, ...] = ()
    """In an exact alignment with a TextGrid, its intervals."""
    unknown_words: Mapping[str, tuple[tuple[str, ...], ...]] = field(
        default_factory=dict, hash=False
    )
    """In an exact alignment, the words that no lexicon has, with the phones guessed for them."""
