"""Splits the search's graph costs into the language model's and the rest."""

from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import rescore_language, separate_language
from latticework.decoder.passes.interface import Pass, PassContext
from latticework.decoder.search.alignment_costs import alignment_costs, with_graph_costs
from latticework.errors import InputError


class GraphCostPass(Pass):
    """Replaces the merged costs by those of transitions, pauses and pronunciations."""

    follows_search = True

    def applies(self, context: PassContext) -> bool:
        """Run unless the graph was imported, and so has costs that we cannot work out."""
        return bool(context.topology.model.search_language_part)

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
        is_deferred = context.topology.defers_search_lm and replaced and not read
        return bool(context.topology.model.search_language_part) and not is_deferred

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Look the costs up, splitting states by their history."""
        return rescore_language(lattice, context.topology.model.quick_search_language)


class ImportedLmPass(Pass):
    """Takes the costs of an imported graph's G out of the merged costs."""

    follows_search = True

    def applies(self, context: PassContext) -> bool:
        """Run if G came with the graph, and its costs will be replaced or stored."""
        replaced = (context.language is not None or context.neural) and context.wants("language")
        is_needed = replaced or context.options.keep_lattices
        return bool(is_needed) and context.topology.model.graph_lm is not None

    def rescore(self, lattice: Lattice, context: PassContext) -> Lattice:
        """Compose with G. A lattice that stops short of a grammar's end stays as it is."""
        assert context.topology.model.graph_lm is not None
        try:
            return separate_language(lattice, context.topology.model.graph_lm)
        except InputError:
            if lattice.complete:
                raise
            return lattice
