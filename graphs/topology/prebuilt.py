"""The topology of a model that came with another toolkit's finished graph."""

from typing import Any, NoReturn

from latticework.errors import ModelError
from latticework.graphs.composed import ComposedGraph
from latticework.graphs.graph import Graph
from latticework.graphs.topology.interface import Topology
from latticework.models import parts
from latticework.models.folder import ModelFolder
from latticework.models.lm.graph_lm import GraphLm


def imported_graph(model: ModelFolder) -> Graph:
    """Load a model's imported graph: HCLG, or HCL with the G that the search composes it with."""
    graph = Graph.load(model.path(parts.IMPORTED_GRAPH))
    if not model.has(parts.LOOKAHEAD):
        return graph
    grammar = model.load(parts.LOOKAHEAD_GRAMMAR, GraphLm.load)
    return ComposedGraph.with_lookahead(graph, grammar, model.path(parts.LOOKAHEAD))


class PrebuiltTopology(Topology):
    """A graph whose H, C, L and G cannot be taken apart. It refuses all that needs them."""

    files = (parts.IMPORTED_GRAPH,)

    def finished_graph(self) -> Graph:
        """Load the imported graph."""
        return imported_graph(self.model)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ModelError(
            f"{self.model.folder}: was imported with a finished graph, and this needs a lexicon "
            "and HMMs of our own. Use a model that 'latticework train' made."
        )

    phones = pdf_phones = property(_refuse)
    compile = state_chains = transition_costs = pronounce = _refuse
