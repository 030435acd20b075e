"""HCL∘G that each search composes as it goes (`native/search/composed_graph.h`)."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._storage import Format
from latticework._types import Ints
from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.graph import Graph
from latticework.models.lm.graph_lm import GraphLm

_FORMAT = Format("table of look-ahead ranges", 1, GraphError, "Import the model again.")
_MAX_STATES = 4_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ComposedGraph(Graph):
    """A graph whose own arrays are HCL. Its output labels, and G's, stand for pronunciations."""

    grammar: GraphLm
    ranges: Ints
    """[states, 2]: the lowest and highest label that can come next from each state of HCL."""
    firsts: Ints
    """For each label, the first that has the same spelling."""

    @classmethod
    def of(cls, hcl: Graph, grammar: GraphLm) -> "ComposedGraph":
        """Prepare HCL for look-ahead. Raises ValueError if the two cannot be composed."""
        numbers: dict[str, int] = {}
        firsts = np.array([numbers.setdefault(w, n) for n, w in enumerate(hcl.words)], np.int32)
        return cls._checked(hcl, grammar, _native.label_ranges(hcl.native), firsts)

    @cached_property
    def composition(self) -> _native.Composition:
        """The searches' view of both halves, which are checked here."""
        if len(self.firsts) != len(self.words):
            raise ValueError("its labels and words disagree")
        return _native.Composition(self.native, self.grammar.scorer, self.ranges, self.firsts)

    def native_search(self, *settings: float) -> _native.Search:
        """Return a search with these scales, beams and limits."""
        return _native.Search(self.composition, _MAX_STATES, *settings)

    def to_machine(self) -> ArrayFst:
        """Refuse, since the whole composition is never made."""
        raise GraphError(
            "The model's HCLG is composed during the search. Use its own HCLr.fst and Gr.fst."
        )

    def save_lookahead(self, path: Path) -> None:
        """Write what the composition needs beside HCL and G."""
        _FORMAT.save_mapped(path, {"ranges": self.ranges, "firsts": self.firsts})

    @classmethod
    def with_lookahead(cls, hcl: Graph, grammar: GraphLm, path: Path) -> "ComposedGraph":
        """Join HCL and G with the file that `save_lookahead` wrote."""
        with _FORMAT.open(path) as arrays:
            return cls._checked(hcl, grammar, arrays["ranges"], arrays["firsts"])

    @classmethod
    def _checked(cls, hcl: Graph, grammar: GraphLm, ranges: Ints, firsts: Ints) -> "ComposedGraph":
        arrays = hcl.start, hcl.offsets, hcl.arcs, hcl.olabels, hcl.finals
        names = hcl.labels, hcl.words, hcl.phones
        graph = cls(*arrays, *names, grammar=grammar, ranges=ranges, firsts=firsts)
        vars(graph)["native"] = hcl.native  # its arrays have been checked
        _ = graph.composition
        return graph
