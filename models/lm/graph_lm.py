"""The G of another toolkit's graph: a word acceptor of millions of arcs, mapped into memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._storage import Format, pack_strings, unpack_vocabulary
from latticework._text import WordIndex
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.models.lm.interface import SENTENCE_END, NativeForm, RescoringLm

_FORMAT = Format("graph's language model", 1, ModelError, "Import the model again.")
_ARRAYS = ("offsets", "targets", "labels", "costs", "finals")


@dataclass(frozen=True, eq=False)
class GraphLm(RescoringLm):
    """A weighted acceptor with epsilon arcs. A sentence costs what its cheapest path does."""

    words: tuple[str, ...]
    """The spelling of each label; the first is empty. Labels of one spelling have the same arcs."""
    start: int
    offsets: Ints
    """[states + 1]: where each state's arcs begin. They are sorted by label."""
    targets: Ints
    labels: Ints
    costs: Floats
    finals: Floats

    forbids_histories = True

    @classmethod
    def of(
        cls, words: Sequence[str], start: int, finals: Floats, arcs: tuple[Ints, Ints, Ints, Floats]
    ) -> "GraphLm":
        """Build it from unsorted sources, targets, labels and costs. Raises ValueError."""
        source, target, label, cost = arcs
        order = np.argsort(source.astype(np.int64) << 32 | label, kind="stable")
        order = order[cost[order] != np.inf]
        offsets = offsets_of(np.bincount(source[order], minlength=len(finals)))
        integers = (column.astype(np.int32) for column in (offsets, target[order], label[order]))
        offsets, target, label = integers
        model = cls(tuple(words), start, offsets, target, label, cost[order], finals)
        _ = model.scorer
        return model

    @cached_property
    def scorer(self) -> _native.Acceptor:
        """The native acceptor. Making it checks the arrays."""
        arrays = self.offsets, self.targets, self.labels, self.costs, self.finals
        return _native.Acceptor(self.start, *arrays)

    @cached_property
    def index(self) -> WordIndex:
        """Finds a word's label."""
        return WordIndex(self.words)

    def oov_words(self, words: Sequence[str]) -> set[str]:
        """Return the words that have no label, in any letter case."""
        return self.index.missing(words)

    def native_form(self, words: Sequence[str]) -> NativeForm:
        """Prepare to score a lattice with the native acceptor, in which label 0 ends a sentence."""
        labels = np.where([word == SENTENCE_END for word in words], 0, self.index.find(words))
        return self.scorer, labels.astype(np.int32), 0

    def unigram_costs(self) -> Floats:
        """Return each label's cost from the state that has the most arcs, or infinity."""
        widest, costs = np.diff(self.offsets).argmax(), np.full(len(self.words), np.inf, np.float32)
        rows = slice(*self.offsets[widest : widest + 2])
        costs[self.labels[rows]] = self.costs[rows]
        return costs

    def save(self, path: Path) -> None:
        """Write the acceptor as a versioned safetensors file."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        words, start = pack_strings(self.words[1:]), np.array([self.start], np.int32)
        _FORMAT.save_mapped(path, arrays | {"words": words, "start": start})

    @classmethod
    def load(cls, path: Path) -> "GraphLm":
        """Map the file that `save` wrote into memory, and check it."""
        with _FORMAT.open(path) as arrays:
            words, start = ("", *unpack_vocabulary(arrays["words"])), int(arrays["start"][0])
            model = cls(words, start, *(arrays[name] for name in _ARRAYS))
            _ = model.scorer
            return model
