"""A lossless, query-only form of an n-gram model, in a third of the memory."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._storage import Format, pack_strings, unpack_vocabulary
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.models.lm.ngram.model import NgramModel, Ngrams

_FORMAT = Format("packed language model", 1, ModelError, "Delete it, and it is made again.")
_CHUNK = 1 << 16
_ARRAYS = ("nodes", "values", "marks", "ranks", "children", "backoffs", "suffixes")


@dataclass(frozen=True, eq=False)
class PackedNgrams(Ngrams):
    """A bit-packed trie with `NgramModel`'s nodes.

    Only the nodes that can change a later score are states.
    """

    nodes: Ints
    """Bytes. Each node has bits for its word, and then for its cost's place in `values`."""
    values: Floats
    marks: Ints
    """[nodes / 32]: a bit for each node that is a state."""
    ranks: Ints
    """[nodes / 32]: the number of states before each element of `marks`."""
    children: Ints
    backoffs: Floats
    suffixes: Ints
    """`children`, `backoffs` and `suffixes` are as in `NgramModel`, but indexed by state."""

    @classmethod
    def of(cls, model: NgramModel) -> "PackedNgrams":
        """Pack a model."""
        marked = np.zeros(len(model.words) // 32 * 32 + 32, bool)
        marked[: len(model.backoffs)] = (np.diff(model.children) > 0) | (model.backoffs != 0)
        states = np.flatnonzero(marked)
        suffixes = model.suffixes[states]
        while (idle := ~marked[suffixes]).any():
            suffixes[idle] = model.suffixes[suffixes[idle]]
        marks = np.packbits(marked, bitorder="little").view("<i4")
        ranks = offsets_of(np.bitwise_count(marks.view("<u4")))[:-1].astype(np.int32)
        children = np.append(model.children[states], model.children[-1])
        suffixes = np.searchsorted(states, suffixes).astype(np.int32)
        values, by_state = np.unique(model.costs), (children, model.backoffs[states], suffixes)
        return cls(model.vocabulary, _pack_nodes(model, values), values, marks, ranks, *by_state)

    @cached_property
    def scorer(self) -> _native.PackedScorer:
        """The native scorer, which shares the arrays."""
        return _native.PackedScorer(len(self.vocabulary), *(getattr(self, n) for n in _ARRAYS))

    @cached_property
    def start_state(self) -> int:
        """The state after `<s>`."""
        return int(self.score(np.zeros(1, np.int32), np.array([self.start_word], np.int32))[1][0])

    def save(self, path: Path) -> None:
        """Write the model as safetensors."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        _FORMAT.save_mapped(path, arrays | {"vocabulary": pack_strings(self.vocabulary)})

    @classmethod
    def load(cls, path: Path) -> "PackedNgrams":
        """Map a saved model into memory, and check it on one query."""
        with _FORMAT.open(path) as arrays:
            model = cls(unpack_vocabulary(arrays["vocabulary"]), *(arrays[n] for n in _ARRAYS))
            _ = model.start_state
            return model


def _pack_nodes(model: NgramModel, values: Floats) -> Ints:
    """Bit-pack the nodes, with eight spare bytes so that any can be read as one 64-bit number."""
    shift, parts = len(model.vocabulary).bit_length(), []
    for start in range(0, len(model.words), _CHUNK):
        rows = slice(start, start + _CHUNK)
        ranks = np.searchsorted(values, model.costs[rows]).astype("<i8")
        codes = ranks << shift | model.words[rows]
        bits = np.unpackbits(codes.view(np.uint8), bitorder="little").reshape(-1, 64)
        parts.append(np.packbits(bits[:, : shift + len(values).bit_length()], bitorder="little"))
    return np.concatenate([*parts, np.zeros(8, np.uint8)])
