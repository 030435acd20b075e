"""Splits the search's graph costs into the language model's and the rest."""

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import rescore_language
from latticework.decoder.passes.interface import Pass, PassContext
from latticework.decoder.search.alignment_costs import alignment_costs, with_graph_costs


class GraphCostPass(Pass):
    """Replaces the merged costs by those of transitions, pauses and pronunciations."""

    follows_search = True

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Work the costs out from each arc's alignment."""
        topology = context.topology
        lexicon = topology.model.weighted_lexicon
        return with_graph_costs(lattice, alignment_costs(lattice, topology, lexicon))


class SearchLmPass(Pass):
    """Gives each arc its cost under the language model that is inside the graph."""

    follows_search = True

    def applies(self, context: PassContext) -> bool:
        """Run unless the topology defers it, and nothing reads the costs before they change."""
        replaced = context.language is not None and context.wants("language")
        read = context.options.trace or context.hotwords or context.old_share
        return not (context.topology.defers_search_lm and replaced and not read)

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Look the costs up, splitting states by their history."""
        return rescore_language(lattice, context.topology.model.quick_search_language)
