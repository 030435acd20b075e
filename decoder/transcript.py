"""The result of recognition: words with times and confidences, read off lattices."""

import heapq
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from latticework._text import UNSPACED_MARKS
from latticework._types import Seconds
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.words import PathReader, Word, decided_text, decided_words
from latticework.decoder.options import Options
from latticework.models.commands import Intent
from latticework.models.settings import Decision


@dataclass(frozen=True)
class Alternative:
    """One entry of an n-best list."""

    words: tuple[Word, ...]
    cost: float
    """Its cost above the best path's, in units of language cost.

    The words that were chosen come first, with cost zero, even if MBR chose off the best path.
    """

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return text_of(self.words)


@dataclass(frozen=True)
class Segment:
    """A stretch of speech that was decoded as one utterance."""

    start: Seconds
    end: Seconds
    words: tuple[Word, ...]
    channel: int | None = None
    """Counted from 0, if channels were transcribed apart."""
    complete: bool = True
    """False if the search reached no final state, and gave its best partial path."""
    alternatives: tuple[Alternative, ...] = ()
    trace: tuple[tuple[str, str], ...] = ()
    """The name of each pass, and the text after it."""
    lattice: Lattice | None = field(default=None, repr=False, compare=False)
    language: str | None = None
    """The ISO code of its language, if the model knows it."""
    intent: Intent | None = None
    """What it asks for, if it is one of the model's commands."""
    speaker: str | None = None
    """Who said it, if speakers were told apart."""

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return text_of(self.words)

    def said_by(self, speaker: str) -> "Segment":
        """Return the segment with this speaker, and with all its words given to them."""

        def named(words: Iterable[Word]) -> tuple[Word, ...]:
            return tuple(replace(word, speaker=speaker) for word in words)

        alternatives = tuple(replace(a, words=named(a.words)) for a in self.alternatives)
        return replace(self, words=named(self.words), alternatives=alternatives, speaker=speaker)

    @classmethod
    def of(
        cls, stages: Iterable[tuple[str, Lattice]], options: Options, decision: Decision
    ) -> "Segment":
        """Choose the words from the last of the `stages`, each a pass's name and its lattice."""
        trace = []
        decision = replace(decision, rule=options.decision) if options.decision else decision
        for name, stage in stages:
            lattice = stage.with_weights(options.lm_weight, options.word_penalty)
            if options.trace:
                trace.append((name, " ".join(decided_text(lattice, decision))))
        options.check_cancelled()
        words = decided_words(lattice, decision, options.word_alternatives)
        ranked, span = [Alternative(words, 0.0)], lattice.span
        if options.nbest > 1:
            paths, reader = lattice.nbest(options.nbest), PathReader(lattice, decision)
            weight = lattice.weights.lm_weight
            others = (Alternative(reader(p.arcs), (p.cost - paths[0].cost) / weight) for p in paths)
            ranked += (other for other in others if other.text != ranked[0].text)
        times = span.seconds(0), (span.start + span.samples) / span.rate
        extras = tuple(ranked[: options.nbest]), tuple(trace)
        last = lattice if options.keep_lattices else None, lattice.language or None
        return cls(*times, ranked[0].words, span.channel, lattice.complete, *extras, *last)


@dataclass(frozen=True)
class Turn:
    """A stretch of a recording in which one person speaks."""

    start: Seconds
    end: Seconds
    speaker: str
    channel: int | None = None
    """Counted from 0, if channels were transcribed apart."""


@dataclass(frozen=True)
class Transcript:
    """The result for one recording."""

    segments: tuple[Segment, ...]
    """The segments, in the order in which they start."""
    duration: Seconds = 0.0
    warnings: tuple[str, ...] = ()
    has_intents: bool = False
    """Whether the model has intents, so that JSON results have `intent` and `slots`."""
    turns: tuple[Turn, ...] = ()
    """Who spoke when, if speakers were told apart. They are named A, B and so on."""

    @classmethod
    def of(
        cls,
        segments: Iterable[Segment],
        duration: Seconds = 0.0,
        warnings: Iterable[str] = (),
        has_intents: bool = False,
        turns: Iterable[Turn] = (),
    ) -> "Transcript":
        """Order the segments by time, and add a warning if a search was incomplete."""
        ordered = tuple(sorted(segments, key=lambda segment: segment.start))
        if not all(segment.complete for segment in ordered):
            warnings = [*warnings, _INCOMPLETE]
        duration = max([duration, *(s.end for s in ordered)])
        return cls(ordered, duration, tuple(warnings), has_intents, tuple(turns))

    @property
    def words(self) -> tuple[Word, ...]:
        """The words of all the segments."""
        return tuple(word for segment in self.segments for word in segment.words)

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return text_of(self.words)

    @property
    def language(self) -> str | None:
        """The ISO code of the language that most of the speech is in, if the model knows it."""
        seconds = Counter[str | None]()
        for segment in self.segments:
            seconds[segment.language] += round(1000 * (segment.end - segment.start))
        return max(seconds, key=seconds.__getitem__, default=None)

    @property
    def intent(self) -> Intent | None:
        """The intent of the first segment that has one."""
        return next((segment.intent for segment in self.segments if segment.intent), None)

    def intent_fields(self) -> dict[str, Any]:
        """Return the `intent` and `slots` of a JSON result, if the model has intents."""
        if intent := self.intent:
            return {"intent": intent.name, "slots": dict(intent.slots)}
        return {"intent": None, "slots": {}} if self.has_intents else {}

    @property
    def complete(self) -> bool:
        """Whether every segment's search reached a final state."""
        return all(segment.complete for segment in self.segments)

    @property
    def lattices(self) -> tuple[Lattice, ...]:
        """The lattice of each segment, if `keep_lattices` was set."""
        return tuple(segment.lattice for segment in self.segments if segment.lattice)

    def nbest(self, count: int) -> list[Alternative]:
        """Return the best ways to join the alternatives that the segments kept."""
        choices = [s.alternatives or (Alternative(s.words, 0.0),) for s in self.segments]
        # For each segment, the best (cost, rank among those of the segment before, choice).
        columns = [[(0.0, 0, 0)]]
        for alternatives in choices:
            ways = (
                (cost + choice.cost, rank, place)
                for rank, (cost, _, _) in enumerate(columns[-1])
                for place, choice in enumerate(alternatives[: count // (rank + 1)])
            )
            columns.append(heapq.nsmallest(count, ways))
        distinct: dict[str, Alternative] = {}
        for rank, (cost, _, _) in enumerate(columns[-1][:count]):
            parts = []
            for alternatives, column in zip(reversed(choices), reversed(columns), strict=False):
                _, rank, place = column[rank]
                parts.append(alternatives[place].words)
            joined = Alternative(tuple(word for part in reversed(parts) for word in part), cost)
            distinct.setdefault(joined.text, joined)
        return list(distinct.values())


_NEEDLESS_SPACE = re.compile(f"(?<=[{UNSPACED_MARKS}]) ")
_INCOMPLETE = (
    "no path reached the end of a sentence, so this is the best partial one. The audio may stop in "
    "the middle of a word."
)


def text_of(words: Iterable[Word]) -> str:
    """Join words with spaces, except after Chinese or Japanese punctuation."""
    return _NEEDLESS_SPACE.sub("", " ".join(word.word for word in words))
