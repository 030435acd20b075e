"""Splits the search's graph costs into language costs and the rest.

Optimising a graph smears its costs across words. Both parts are therefore worked out afresh, from
each arc's alignment and from the graph's own language model, and add up to the search's total.
Only a lexicon's silence probabilities, which the graph lacks, come on top of that.
"""

from dataclasses import replace

import numpy as np

from latticework._ragged import hashed, offsets_of, ranges, row_of
from latticework._types import Floats, Ints
from latticework.decoder.languages import Language
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.language import rescore_language
from latticework.graphs.hmm import transition_costs
from latticework.models.hmm import POSITIONS, STATES, HmmSet
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.models.settings import GraphSettings


def split_graph_costs(lattice: Lattice, model: Model) -> Lattice:
    """A CTC model's other costs are only those that `with_spellings` gave."""
    if model.tokens:
        return rescore_language(lattice, model.quick_search_language)
    lexicon = model.weighted_lexicon
    return separate_costs(
        lattice, model.hmms, model.quick_search_language, model.manifest.graph, lexicon
    )


def separate_costs(
    lattice: Lattice,
    hmms: HmmSet,
    language: Language,
    settings: GraphSettings,
    lexicon: Lexicon | None = None,
) -> Lattice:
    """`lexicon` is needed only if its pronunciations have probabilities."""
    arcs, alignment = lattice.arcs, lattice.alignment
    leave, stay = transition_costs(hmms, settings)
    graph = lattice.sum_stays(leave[alignment.pdf] + (alignment.frames - 1) * stay[alignment.pdf])
    # There is one more gap than there are words; the last arc pays for that one.
    graph[(arcs.word > 0) | (arcs.target == len(lattice.frames) - 1)] += settings.no_pause_cost
    graph[(arcs.word == 0) & (arcs.stays > 0)] += settings.pause_cost - settings.no_pause_cost
    if lexicon is not None and (lexicon.costs or lexicon.pauses):
        graph += _lexicon_costs(lattice, lexicon, settings)
    separate = replace(lattice, arcs=replace(arcs, graph=graph), merged=False)
    return rescore_language(separate, language)


def _lexicon_costs(lattice: Lattice, lexicon: Lexicon, settings: GraphSettings) -> Floats:
    """[arcs]. An arc finds its row of the lexicon by a hash of its word and phones."""
    arcs, table = lattice.arcs, lexicon.table(lattice.words, lattice.phones)
    lengths = arcs.stays // STATES
    stays = np.repeat(arcs.first_stay, lengths) + STATES * ranges(0 * lengths, lengths)
    wanted = _signatures(arcs.word, lengths, lattice.alignment.phone[stays])
    known = _signatures(table.words, np.diff(table.offsets), table.tagged // POSITIONS)
    if not len(known):
        return np.zeros(len(wanted), np.float32)
    order = np.argsort(known)
    rows = order.take(np.searchsorted(known[order], wanted), mode="clip")
    found = known[rows] == wanted
    costs = np.where(found, table.costs[rows], 0)
    if lexicon.pauses:
        pauses = np.where(found[:, None], table.pauses[rows], (0, 1, 1))
        costs += _pause_costs(lattice, pauses, lexicon.usual_pause, settings)
    return costs.astype(np.float32)


def _pause_costs(lattice: Lattice, pauses: Floats, usual: float, settings: GraphSettings) -> Floats:
    """[arcs]: what each word's own probabilities add to the graph's.

    A word sounds different beside a pause, so nearly every state has pauses on a side, or words.
    """
    arcs = lattice.arcs
    before, after = np.zeros((2, len(lattice.frames)), bool)
    silent = (arcs.word == 0) & (arcs.stays > 0)
    before[arcs.target[silent]] = after[arcs.source[silent]] = True
    chance, flat = np.where(pauses[:, 0] > 0, pauses[:, 0], usual), settings.pause_probability
    factors = np.where(after[arcs.target], chance / flat, (1 - chance) / (1 - flat))
    factors *= np.where(before[arcs.source], pauses[:, 1], pauses[:, 2])
    return np.asarray(-np.log(factors) * (arcs.word > 0))


def _signatures(words: Ints, lengths: Ints, phones: Ints) -> Ints:
    places = np.arange(len(phones)) - np.repeat(offsets_of(lengths)[:-1], lengths)
    sums = hashed(words.astype(np.uint64) << np.uint64(32))
    np.add.at(sums, row_of(lengths), hashed((places << 16 | phones + 1).astype(np.uint64)))
    return sums
