"""A weighted word acceptor as a language model: a sentence costs what its cheapest path does."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._text import WordIndex
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.models.lm.interface import SENTENCE_END, NativeForm, RescoringLm

_FORMAT = Format("grammar", 1, ModelError, "Restore the model, or build it again.")
_ARRAYS = ("finals", "source", "target", "word", "cost")


@dataclass(frozen=True, eq=False)
class Grammar(RescoringLm):
    """A weighted word acceptor, with its arcs as columns [arcs].

    Arcs are sorted by source and then by word. Build one with `of`, which sorts them.
    """

    vocabulary: tuple[str, ...]
    """Word w has the label w + 1. Label 0 is epsilon."""
    start: int
    finals: Floats
    source: Ints
    target: Ints
    word: Ints
    cost: Floats

    forbids_histories = True

    @classmethod
    def of(
        cls,
        vocabulary: Sequence[str],
        start: int,
        finals: Floats,
        source: Ints,
        target: Ints,
        word: Ints,
        cost: Floats,
    ) -> "Grammar":
        """Build a grammar from unsorted arcs, without unused words. Raises ValueError."""
        order = np.lexsort((word, source))
        order = order[cost[order] != np.inf]
        used, labels = np.unique(np.append(0, word[order]), return_inverse=True)
        words = tuple(vocabulary[label - 1] for label in used[1:].tolist())
        source, target, word = (c.astype(np.int32) for c in (source[order], target[order], labels))
        finals, cost = finals.astype(np.float32), cost[order].astype(np.float32)
        grammar = cls(words, start, finals, source, target, word[1:], cost)
        _ = grammar.scorer
        return grammar

    @cached_property
    def scorer(self) -> _native.Acceptor:
        """The native acceptor. Making it checks the arrays."""
        if ((self.source < 0) | (self.source >= len(self.finals))).any():
            raise ValueError("an arc starts at no state")
        offsets = offsets_of(np.bincount(self.source, minlength=len(self.finals)))
        return _native.Acceptor(self.start, offsets, self.target, self.word, self.cost, self.finals)

    @cached_property
    def index(self) -> WordIndex:
        """Finds words in the vocabulary."""
        return WordIndex(self.vocabulary)

    def oov_words(self, words: Sequence[str]) -> set[str]:
        """Return the out-of-vocabulary (OOV) words: those that no arc has, in any letter case."""
        return self.index.missing(words)

    def native_form(self, words: Sequence[str]) -> NativeForm:
        """Prepare to score a lattice with the native acceptor."""
        return self.scorer, self.word_ids(words).astype(np.int32), 0

    def word_ids(self, words: Sequence[str]) -> Ints:
        """Return each word's label: 0 for the end of the sentence, and -1 for an OOV word."""
        ids = np.array(self.index.find(words), np.int32)
        return np.where([w == SENTENCE_END for w in words], 0, ids + (ids >= 0))

    def determinized(self, max_arcs: int) -> "Grammar | None":
        """Return an equivalent epsilon-free deterministic grammar, or None past `max_arcs`."""
        result = self.scorer.determinized(max_arcs)
        return None if result is None else Grammar.of(self.vocabulary, 0, *result)

    def save(self, path: Path) -> None:
        """Write the grammar as `.npz`."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        words, start = pack_strings(self.vocabulary), np.array([self.start])
        _FORMAT.save(path, arrays | {"vocabulary": words, "start": start})

    @classmethod
    def load(cls, path: Path) -> "Grammar":
        """Read a saved grammar, and check it."""
        with _FORMAT.open(path) as arrays:
            words, start = unpack_strings(arrays["vocabulary"]), int(arrays["start"][0])
            return cls.of(words, start, *(arrays[name] for name in _ARRAYS))
