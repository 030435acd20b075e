"""Splits the search's graph costs into language costs and the rest.

Optimising a graph smears its costs across words. Both parts are therefore worked out afresh, from
each arc's alignment and from the graph's own language model, and add up to the search's total.
"""

from dataclasses import replace

from latticework.decoder.lattice import Lattice
from latticework.decoder.passes.language import rescore_language
from latticework.graphs.hmm import transition_costs
from latticework.models.hmm import HmmSet
from latticework.models.language import LanguageModel
from latticework.models.settings import GraphSettings


def separate_costs(
    lattice: Lattice, hmms: HmmSet, language: LanguageModel, settings: GraphSettings
) -> Lattice:
    arcs, alignment = lattice.arcs, lattice.alignment
    leave, stay = transition_costs(hmms, settings)
    graph = lattice.sum_stays(leave[alignment.pdf] + (alignment.frames - 1) * stay[alignment.pdf])
    # There is one more gap than there are words; the last arc pays for that one.
    graph[(arcs.word > 0) | (arcs.target == len(lattice.frames) - 1)] += settings.no_pause_cost
    graph[(arcs.word == 0) & (arcs.stays > 0)] += settings.pause_cost - settings.no_pause_cost
    return rescore_language(replace(lattice, arcs=replace(arcs, graph=graph)), language)
