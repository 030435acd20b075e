"""Grapheme-to-phoneme conversion (G2P) whose graph comes from the cache, for a quick start."""

from pathlib import Path

from latticework.decoder.g2p import G2P
from latticework.errors import LatticeworkError
from latticework.graphs.graph import Graph
from latticework.models import parts
from latticework.models.cache import cached
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.files import read_ngrams


class CompiledG2P(G2P):
    """A `G2P` that is made from another one's graph."""

    def __init__(self, graph: Graph) -> None:
        letters = sorted({pair.split(" ")[0] for pair in graph.words[1:]} - set(MARKERS))
        self._letters = {letter: index for index, letter in enumerate(letters)}
        self._graph = graph

    @classmethod
    def of(cls, model: Path, name: str) -> "CompiledG2P":
        """Load the G2P of a model's folder, compiling it under this name in the cache if it can."""

        def compile_graph() -> Graph:
            return G2P(read_ngrams(model / parts.G2P_MODEL))._graph

        try:
            return cls(cached(model, name, lambda path: compile_graph().save(path), Graph.load))
        except LatticeworkError:
            return cls(compile_graph())
