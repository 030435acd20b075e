"""A decoding graph as immutable flat arrays, which threads and processes can share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, row_of
from latticework._storage import Format, pack_strings, unpack_strings, unpack_vocabulary
from latticework._types import Floats, Ints, PathLike
from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import Arcs, ArrayFst
from latticework.graphs.openfst import from_fst, to_pynini

_FORMAT = Format("decoding graph", 2, GraphError, "Delete it, and build the graph again.")
_ARRAYS = ("offsets", "arcs", "olabels", "finals")
_LABEL_BITS, _RANK_SHIFT = 23, 24
_MAX_RANK = 255


class LabelKind(IntEnum):
    """What an input label does: enter a state, repeat it, or begin a word or a silence."""

    STEP = 0
    LOOP = 1
    WORD_START = 2
    SILENCE_START = 3


@dataclass(frozen=True)
class Labels:
    """The pdf, `LabelKind` and phone of each input label. Row 0 is epsilon."""

    pdfs: Ints
    kinds: Ints
    tagged: Ints
    """The tagged phone that the label begins, or -1."""

    @property
    def native(self) -> tuple[Ints, Ints]:
        """The pdfs and the kinds, in the types that the search takes."""
        return self.pdfs.astype(np.int32), self.kinds.astype(np.uint8)

    @classmethod
    def one_per_pdf(cls, pdfs: int) -> "Labels":
        """Return a table in which label p + 1 is pdf p, and which marks no word boundaries."""
        return cls(np.append(0, np.arange(pdfs)), np.zeros(pdfs + 1, int), np.full(pdfs + 1, -1))


@dataclass(frozen=True, eq=False)
class Graph:
    """A decoding graph, such as HCLG: an FST from pdfs to words, laid out for the search."""

    start: int
    offsets: Ints
    """[2 states + 1]: state s has emitting arcs from `offsets[2s]`, then epsilon arcs from the
    next. Both are sorted by cost, but a plain self-loop, which marks no word, comes first.
    """
    arcs: Ints
    """[arcs, 3]: all that the search's inner loop reads. The target; the bits of the float32 cost;
    and the input label, with a bit for such a loop and the target's epsilon rank in the top
    byte."""
    olabels: Ints
    finals: Floats
    labels: Labels
    words: tuple[str, ...]
    """The spelling of each output label; the first is empty."""
    phones: tuple[str, ...] = ()

    @property
    def ilabels(self) -> Ints:
        """The input label of each arc."""
        return self.arcs[:, 2] & (1 << _LABEL_BITS) - 1

    @property
    def pdfs(self) -> int:
        """The number of pdfs that the graph needs scores for."""
        return int(self.labels.pdfs.max()) + 1

    @cached_property
    def marks_words(self) -> bool:
        """Whether input labels show where words begin. Otherwise the output labels must."""
        return bool((self.labels.kinds == LabelKind.WORD_START).any())

    @cached_property
    def native(self) -> _native.Graph:
        """The search's view of the arrays, which are checked here so that it can trust them."""
        olabels = self.olabels.astype(np.int32, copy=False)
        if olabels.view(np.uint32).max(initial=0) >= len(self.words):
            raise ValueError("an output label has no word")
        arrays = self.offsets, self.arcs, self.olabels, self.finals
        return _native.Graph(self.start, self.pdfs, *arrays, *self.labels.native)

    def native_search(self, *settings: float) -> _native.Search:
        """Return a search with these scales, beams and limits."""
        return _native.Search(self.native, *settings)

    @classmethod
    def from_machine(
        cls, machine: ArrayFst, labels: Labels, words: Sequence[str], phones: Sequence[str] = ()
    ) -> "Graph":
        """Lay out an `ArrayFst` for the search. `words` spells its output labels."""
        if len(labels.pdfs) > 1 << _LABEL_BITS:
            raise GraphError(
                f"The graph has over {1 << _LABEL_BITS:,} input labels. Tie more states."
            )
        keys = 2 * machine.arcs.source + (machine.arcs.ilabel == 0)
        offsets = offsets_of(np.bincount(keys, minlength=2 * machine.states)).astype(np.int32)
        arcs = machine.arcs.take(_search_order(keys, machine.arcs, labels))
        ranks = _epsilon_ranks(arcs, machine.states)
        packed = arcs.ilabel | ranks[arcs.target] << _RANK_SHIFT
        packed[_plain_loops(arcs, labels)] |= 1 << _LABEL_BITS
        table = np.column_stack([arcs.target, arcs.cost.view(np.int32), packed])
        arrays = offsets, table, arcs.olabel, machine.finals.astype(np.float32)
        return cls(machine.start, *arrays, labels, tuple(words), tuple(phones))

    def to_machine(self) -> ArrayFst:
        """Return the graph as an `ArrayFst`."""
        source, cost = row_of(np.diff(self.offsets[::2])), self.arcs[:, 1].copy().view(np.float32)
        arcs = Arcs(source, self.arcs[:, 0], self.ilabels, self.olabels, cost)
        return ArrayFst(self.start, self.finals, arcs)

    @classmethod
    def from_fst(cls, fst: Any, words: Sequence[str]) -> "Graph":
        """Convert a `pynini.Fst` whose input label p + 1 is pdf p. `words` spells its outputs."""
        arrays = from_fst(fst)
        ilabels, olabels = arrays.arcs.ilabel, arrays.arcs.olabel
        no_pdf = (ilabels < 0) | (ilabels >= 1 << _LABEL_BITS)
        if (no_pdf | (olabels < 0) | (olabels >= len(words))).any():
            raise GraphError("The FST has a label with no pdf or word. Give a word for each label.")
        return cls.from_machine(arrays, Labels.one_per_pdf(int(ilabels.max(initial=1))), words)

    def to_fst(self) -> Any:
        """Return the graph as a `pynini.Fst`. `labels.pdfs` gives the pdf of each input label."""
        return to_pynini(self.to_machine())

    def save(self, path: PathLike) -> None:
        """Write the graph as a versioned safetensors file."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        arrays |= {f"label_{k}": v.astype(np.int32) for k, v in vars(self.labels).items()}
        arrays["words"] = pack_strings(["", *self.words[1:]])
        arrays["phones"] = pack_strings(self.phones)
        arrays["start"] = np.array([self.start], np.int32)
        _FORMAT.save_mapped(Path(path), arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Graph":
        """Map the file that `save` wrote into memory, and check it."""
        with _FORMAT.open(Path(path)) as arrays:
            graph = cls(
                int(arrays["start"][0]),
                arrays["offsets"],
                arrays["arcs"],
                arrays["olabels"],
                arrays["finals"],
                Labels(arrays["label_pdfs"], arrays["label_kinds"], arrays["label_tagged"]),
                ("", *unpack_vocabulary(arrays["words"][1:])),
                unpack_strings(arrays["phones"]),
            )
            _ = graph.native
            if "ilabels" not in arrays:
                return graph
            # Version 1 has its arcs in any order, and their pdfs in place of their labels.
            fst = graph.to_machine()
            fst = replace(fst, arcs=fst.arcs._replace(ilabel=arrays["ilabels"]))
            graph = cls.from_machine(fst, graph.labels, graph.words, graph.phones)
            _ = graph.native
            return graph


def _plain_loops(arcs: Arcs, labels: Labels) -> Ints:
    """Return the row of each state's first self-loop that neither writes nor begins a word."""
    rows = np.flatnonzero((arcs.source == arcs.target) & (arcs.olabel == 0) & (arcs.ilabel > 0))
    rows = rows[labels.kinds[arcs.ilabel[rows]] <= LabelKind.LOOP]
    return rows[np.unique(arcs.source[rows], return_index=True)[1]]


def _search_order(keys: Ints, arcs: Arcs, labels: Labels) -> Ints:
    """Return the order of the arcs by key and then by cost, with a plain self-loop first."""
    # Floats sort as integers do, once all bits but the sign are flipped in the negative ones.
    bits = arcs.cost.view(np.int32)
    order = (bits ^ (bits >> 31 & 0x7FFFFFFF)).astype(np.int64)
    order[_plain_loops(arcs, labels)] = -(1 << 31)
    order += keys.astype(np.int64) << 32
    return np.argsort(order, kind="stable")


def _epsilon_ranks(arcs: Arcs, states: int) -> Ints:
    """Return ranks [states] that order the states topologically along epsilon arcs.

    A state without epsilon arcs has rank 0. Any other has one more than the length of the longest
    epsilon path into it.
    """
    epsilon = arcs.take(arcs.ilabel == 0)
    ranks = np.zeros(states, np.int32)
    ranks[epsilon.source] = 1
    for _ in range(_MAX_RANK):
        late = (ranks[epsilon.target] > 0) & (ranks[epsilon.target] <= ranks[epsilon.source])
        if not late.any():
            return ranks
        np.maximum.at(ranks, epsilon.target[late], ranks[epsilon.source[late]] + 1)
    raise GraphError(
        f"The graph has a cycle of epsilon arcs, or a chain of over {_MAX_RANK}. "
        "Remove them first, for example with pynini.rmepsilon."
    )
