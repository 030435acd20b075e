"""The topology of a model that came with another toolkit's finished graph."""

from typing import Any, NoReturn

from latticework.errors import ModelError
from latticework.graphs.graph import Graph
from latticework.graphs.topology.interface import Topology
from latticework.models import parts


class PrebuiltTopology(Topology):
    """A graph whose H, C, L and G cannot be taken apart. It refuses all that needs them."""

    files = (parts.IMPORTED_GRAPH,)

    def finished_graph(self) -> Graph:
        """Load the imported graph."""
        return Graph.load(self.model.path(parts.IMPORTED_GRAPH))

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ModelError(
            f"{self.model.folder}: was imported with a finished graph, and this needs a lexicon "
            "and HMMs of our own. Use a model that 'latticework train' made."
        )

    phones = pdf_phones = property(_refuse)
    compile = state_chains = transition_costs = pronounce = _refuse
