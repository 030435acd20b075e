"""The result of recognition: words with times and confidences, read off lattices."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from latticework._types import Floats, Ints, Seconds
from latticework.decoder.lattice import Lattice
from latticework.decoder.options import Options


@dataclass(frozen=True)
class Word:
    word: str
    start: Seconds
    end: Seconds
    confidence: float
    """The lattice's posterior probability that this word is being spoken at its midpoint."""


@dataclass(frozen=True)
class Alternative:
    words: tuple[Word, ...]
    cost: float
    """Over the best path's, in units of language cost."""

    @property
    def text(self) -> str:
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
    """The name of each pass, and the best text after it."""
    lattice: Lattice | None = field(default=None, repr=False, compare=False)

    @property
    def text(self) -> str:
        return text_of(self.words)

    @classmethod
    def of(cls, stages: Iterable[tuple[str, Lattice]], options: Options) -> "Segment":
        """From the lattice after each pass. The last decides."""
        trace = []
        for name, stage in stages:
            options.check_cancelled()
            lattice = stage.with_weights(options.lm_weight, options.word_penalty)
            if options.trace:
                trace.append((name, " ".join(lattice.best_path().words)))
        paths, posteriors = lattice.nbest(max(options.nbest, 1)), lattice.posteriors()
        reader, weight, span = (
            _WordReader(lattice, posteriors),
            lattice.weights.lm_weight,
            lattice.span,
        )
        found = [Alternative(reader(p.arcs), (p.cost - paths[0].cost) / weight) for p in paths]
        return cls(
            span.seconds(0),
            (span.start + span.samples) / span.rate,
            found[0].words,
            span.channel,
            lattice.complete,
            tuple(found[: options.nbest]),
            tuple(trace),
            lattice if options.keep_lattices else None,
        )


@dataclass(frozen=True)
class Transcript:
    segments: tuple[Segment, ...]
    """In the order in which they start."""
    duration: Seconds = 0.0
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, segments: Iterable[Segment], duration: Seconds = 0.0, warnings: Iterable[str] = ()
    ) -> "Transcript":
        ordered = tuple(sorted(segments, key=lambda segment: segment.start))
        if not all(segment.complete for segment in ordered):
            warnings = [*warnings, _INCOMPLETE]
        return cls(ordered, max([duration, *(s.end for s in ordered)]), tuple(warnings))

    @property
    def words(self) -> tuple[Word, ...]:
        return tuple(word for segment in self.segments for word in segment.words)

    @property
    def text(self) -> str:
        return text_of(self.words)

    @property
    def complete(self) -> bool:
        return all(segment.complete for segment in self.segments)

    @property
    def lattices(self) -> tuple[Lattice, ...]:
        """One for each segment, if they were kept."""
        return tuple(segment.lattice for segment in self.segments if segment.lattice)

    def nbest(self, count: int) -> list[Alternative]:
        """The best ways to join the alternatives that the segments kept."""
        choices = [s.alternatives or (Alternative(s.words, 0.0),) for s in self.segments]
        # For each segment, the best (cost, rank among those of the segment before, choice).
        columns = [[(0.0, 0, 0)]]
        for own in choices:
            ways = (
                (cost + choice.cost, rank, place)
                for rank, (cost, _, _) in enumerate(columns[-1])
                for place, choice in enumerate(own[: count // (rank + 1)])
            )
            columns.append(heapq.nsmallest(count, ways))
        distinct: dict[str, Alternative] = {}
        for rank, (cost, _, _) in enumerate(columns[-1][:count]):
            parts = []
            for own, column in zip(reversed(choices), reversed(columns), strict=False):
                _, rank, place = column[rank]
                parts.append(own[place].words)
            found = Alternative(tuple(word for part in reversed(parts) for word in part), cost)
            distinct.setdefault(found.text, found)
        return list(distinct.values())


_INCOMPLETE = (
    "no path reached the end of a sentence, so this is the best partial one. The audio may stop in "
    "the middle of a word."
)


def text_of(words: Iterable[Word]) -> str:
    return " ".join(word.word for word in words)


class _WordReader:
    """A word's mass at a frame is that of its arcs which have started, less those which
    have ended.
    """

    def __init__(self, lattice: Lattice, posteriors: Floats) -> None:
        self._lattice, self._posteriors, arcs = lattice, posteriors, lattice.arcs
        self._starts, self._ends = lattice.frames[arcs.source], lattice.frames[arcs.target]
        self._origins = arcs.word.astype(np.int64) * (int(lattice.frames[-1]) + 1)
        events = np.append(self._origins + self._starts, self._origins + self._ends)
        order = np.argsort(events, kind="stable")
        self._events, self._mass = (
            events[order],
            np.cumsum(np.append(posteriors, -posteriors)[order]),
        )

    def __call__(self, path: Ints) -> tuple[Word, ...]:
        lattice = self._lattice
        path = path[lattice.arcs.word[path] > 0]
        starts, ends = self._starts[path], self._ends[path]
        latest = np.searchsorted(self._events, self._origins[path] + (starts + ends) // 2, "right")
        confidences = np.clip(self._mass[latest - 1], self._posteriors[path], 1)
        columns, seconds = (
            (lattice.arcs.word[path], starts, ends, confidences),
            lattice.span.seconds,
        )
        return tuple(
            Word(lattice.words[word], seconds(start), seconds(end), confidence)
            for word, start, end, confidence in zip(*(c.tolist() for c in columns), strict=True)
        )
