"""The training graph of one transcript: its words in order, in any of their pronunciations."""

import numpy as np

from latticework._ragged import join, offsets_of, ranges, row_of
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs
from latticework.graphs.hmm import add_self_loops, entry_labels
from latticework.models.hmm import PAUSE, POSITIONS, STATES, HmmSet
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings


def transcript_fst(
    words: Ints, table: PronunciationTable, hmms: HmmSet, settings: GraphSettings
) -> ArrayFst:
    """Build H∘C∘L∘G for a linear G directly, for forced alignment. It has no output labels."""
    tagged, earlier, later, costs = _phone_network(words, table, settings)
    start, end = len(tagged) - 2, len(tagged) - 1
    phones = tagged // POSITIONS

    # A state is a link between two phones, and an HMM leads from one link to the next.
    entering, leaving = join(later, earlier)
    centre = tagged[later[entering]]
    pdfs = hmms.tree.pdfs(phones[earlier[entering]], centre, phones[later[leaving]])
    inner = len(earlier) + np.arange(len(centre) * (STATES - 1)).reshape(-1, STATES - 1)
    chains = np.column_stack([entering, inner, leaving])
    chain_costs = np.where(np.arange(STATES) == 0, costs[leaving][:, None], 0)
    initial, first = len(earlier) + inner.size, np.flatnonzero(earlier == start)
    parts = [
        arcs(chains[:, :-1], chains[:, 1:], entry_labels(pdfs, centre % POSITIONS), 0, chain_costs),
        arcs(initial, first, 0, 0, costs[first]),
    ]
    finals = np.full(initial + 1, np.inf, np.float32)
    finals[np.flatnonzero(later == end)] = 0
    return add_self_loops(ArrayFst(initial, finals, concatenate_arcs(parts)), hmms, settings)


def _phone_network(
    words: Ints, table: PronunciationTable, settings: GraphSettings
) -> tuple[Ints, Ints, Ints, Floats]:
    """Return a transcript's tagged phones, and the source, target and cost of each link.

    The last two phones only mark the start and the end.
    """
    first_rows = np.searchsorted(table.words, words)
    variants = np.searchsorted(table.words, words, side="right") - first_rows
    rows, places = ranges(first_rows, variants), row_of(variants)
    lengths = table.offsets[rows + 1] - table.offsets[rows]
    offsets = offsets_of(lengths)
    spoken = table.tagged[ranges(table.offsets[rows], lengths)]

    # Gap g lies before word g, and has one optional pause.
    pauses = len(spoken) + np.arange(len(words) + 1)
    start, end = pauses[-1] + 1, pauses[-1] + 2
    before, before_gap = np.append(start, offsets[1:] - 1), np.append(0, places + 1)
    after, after_gap = np.append(offsets[:-1], end), np.append(places, len(words))
    inside = np.delete(np.arange(len(spoken)), offsets[1:] - 1)
    left, right = join(before_gap, after_gap)
    earlier = [inside, pauses[after_gap], before, before[left]]
    later = [inside + 1, after, pauses[before_gap], after[right]]
    costs = np.repeat(
        [0, 0, settings.pause_cost, settings.no_pause_cost], [len(e) for e in earlier]
    )
    tagged = np.append(spoken, np.full(len(pauses) + 2, PAUSE))
    entering = np.zeros(len(tagged))
    entering[offsets[:-1]] = table.costs[rows]
    following = np.concatenate(later)
    return tagged, np.concatenate(earlier), following, costs + entering[following]
