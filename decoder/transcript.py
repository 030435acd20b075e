"""The result of recognition: words with times and confidences, read off a lattice."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from latticework._ragged import join
from latticework._types import Seconds
from latticework.decoder.lattice import Lattice


@dataclass(frozen=True)
class Word:
    word: str
    start: Seconds
    end: Seconds
    confidence: float
    """The lattice's posterior probability that this word is being spoken at its midpoint."""


@dataclass(frozen=True)
class Transcript:
    words: tuple[Word, ...]
    complete: bool = True
    """False if the search reached no final state, and gave its best partial path."""
    lattices: tuple[Lattice, ...] = field(default=(), repr=False, compare=False)
    """One for each segment of speech, if they were asked for."""

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    @classmethod
    def of(cls, lattices: Iterable[Lattice], keep_lattices: bool = False) -> "Transcript":
        words: list[Word] = []
        kept, complete = [], True
        for lattice in lattices:
            words += best_words(lattice)
            complete &= lattice.complete
            if keep_lattices:
                kept.append(lattice)
        return cls(tuple(words), complete, tuple(kept))


def best_words(lattice: Lattice) -> list[Word]:
    arcs, path = lattice.arcs, lattice.best_path().arcs
    path = path[arcs.word[path] > 0]
    starts, ends = lattice.frames[arcs.source], lattice.frames[arcs.target]
    place, rival = join(arcs.word[path], arcs.word)
    middle = (starts[path] + ends[path])[place] // 2
    covers = ((starts[rival] <= middle) & (middle < ends[rival])) | (rival == path[place])
    confidences = np.bincount(place, lattice.posteriors()[rival] * covers, len(path))
    seconds = lattice.span.seconds
    columns = (arcs.word[path], starts[path], ends[path], np.minimum(confidences, 1))
    return [
        Word(lattice.words[word], seconds(start), seconds(end), confidence)
        for word, start, end, confidence in zip(*(c.tolist() for c in columns), strict=True)
    ]
