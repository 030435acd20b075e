"""The graph's costs other than the language model's, worked out from each arc's alignment.

Optimising a graph smears its costs across words, so the search cannot tell them apart. These costs
and the search LM's add up to the search's total. Only a lexicon's silence probabilities, which the
graph lacks, come on top of that.
"""

from dataclasses import replace

import numpy as np

from latticework._ragged import hashed, offsets_of, ranges, row_of
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice
from latticework.graphs.topology.interface import Topology
from latticework.models.hmm import POSITIONS
from latticework.models.lexicon import Lexicon
from latticework.models.settings import GraphSettings


def alignment_costs(lattice: Lattice, topology: Topology, lexicon: Lexicon) -> Floats:
    """Return each arc's cost of transitions, pauses and its pronunciation.

    The `lexicon` need hold only the pronunciations that have probabilities.
    """
    arcs, alignment = lattice.arcs, lattice.alignment
    (pause, no_pause), bounds = topology.pause_costs, np.zeros(len(alignment.pdf) + 1, bool)
    bounds[arcs.first_stay[arcs.stays > 0]] = True
    bounds[(arcs.first_stay + arcs.stays)[arcs.stays > 0]] = True
    stays = alignment.pdf, alignment.frames, alignment.phone
    costs = lattice.sum_stays(topology.stay_costs(*stays, bounds))
    # There is one more gap than there are words; the last arc pays for that one.
    costs[(arcs.word > 0) | (arcs.target == len(lattice.frames) - 1)] += no_pause
    costs[(arcs.word == 0) & (arcs.stays > 0)] += pause - no_pause
    if lexicon.costs or lexicon.pauses:
        costs += _lexicon_costs(lattice, lexicon, topology.settings)
    return costs


def with_graph_costs(lattice: Lattice, costs: Floats) -> Lattice:
    """Return the lattice with these graph costs [arcs], which hold no language costs."""
    return replace(lattice, arcs=replace(lattice.arcs, graph=costs), merged=False)


def _lexicon_costs(lattice: Lattice, lexicon: Lexicon, settings: GraphSettings) -> Floats:
    """Return each arc's cost in the lexicon, found by a hash of its word and phones."""
    arcs, table = lattice.arcs, lexicon.table(lattice.words, lattice.phones)
    phone_starts = np.flatnonzero(lattice.alignment.phone >= 0)
    firsts, ends = np.searchsorted(phone_starts, [arcs.first_stay, arcs.first_stay + arcs.stays])
    phones = lattice.alignment.phone[phone_starts[ranges(firsts, ends - firsts)]]
    of_arcs = _signatures(arcs.word, ends - firsts, phones)
    of_entries = _signatures(table.words, np.diff(table.offsets), table.tagged // POSITIONS)
    if not len(of_entries):
        return np.zeros(len(of_arcs), np.float32)
    order = np.argsort(of_entries)
    rows = order.take(np.searchsorted(of_entries[order], of_arcs), mode="clip")
    listed = of_entries[rows] == of_arcs
    costs = np.where(listed, table.costs[rows], 0)
    if lexicon.pauses:
        pauses = np.where(listed[:, None], table.pauses[rows], (0, 1, 1))
        costs += _pause_costs(lattice, pauses, lexicon.median_pause, settings)
    return costs.astype(np.float32)


def _pause_costs(lattice: Lattice, pauses: Floats, prior: float, settings: GraphSettings) -> Floats:
    """Return what each arc's word-specific silence probabilities add to the graph's.

    A word sounds different beside a pause, so a state nearly always has only pauses on a side, or
    only words. `prior` is the probability of a pause after a word that has none listed.
    """
    arcs = lattice.arcs
    before, after = np.zeros((2, len(lattice.frames)), bool)
    silent = (arcs.word == 0) & (arcs.stays > 0)
    before[arcs.target[silent]] = after[arcs.source[silent]] = True
    chance, flat = np.where(pauses[:, 0] > 0, pauses[:, 0], prior), settings.pause_probability
    factors = np.where(after[arcs.target], chance / flat, (1 - chance) / (1 - flat))
    factors *= np.where(before[arcs.source], pauses[:, 1], pauses[:, 2])
    return np.asarray(-np.log(factors) * (arcs.word > 0))


def _signatures(words: Ints, lengths: Ints, phones: Ints) -> Ints:
    """Hash each word together with its run of phones."""
    places = np.arange(len(phones)) - np.repeat(offsets_of(lengths)[:-1], lengths)
    sums = hashed(words.astype(np.uint64) << np.uint64(32))
    np.add.at(sums, row_of(lengths), hashed((places << 16 | phones + 1).astype(np.uint64)))
    return sums
