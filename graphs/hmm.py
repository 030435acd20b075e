"""The labels of HMM states, and the self-loops, which are added to the graph last.

The arc that enters a state also pays for leaving it, and the state's self-loop follows (Kaldi's
`--reorder`). So the loops can be left out while the graph is optimised.
"""

import numpy as np

from latticework._ragged import join
from latticework._types import Flags, Floats, Ints
from latticework.graphs.context import HmmLabels
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs, distinct_pairs
from latticework.graphs.graph import LabelKind, Labels
from latticework.models.hmm import PAUSE, POSITIONS, HmmSet, Position
from latticework.models.settings import GraphSettings

# A label is 1 + pdf * KINDS + kind. A phone's first state is entered with its position as the
# kind, and its other states with INSIDE.
LOOP = POSITIONS
KINDS = POSITIONS + 1
_MAX_COPIED_ARCS = 4


def entry_labels(pdfs: Ints, positions: Ints) -> Ints:
    """Return the input labels [HMMs, states] of the arcs that enter each HMM's states."""
    is_first = np.arange(pdfs.shape[1]) == 0
    return 1 + pdfs * KINDS + np.where(is_first, positions[:, None], Position.INSIDE)


def hmm_disambiguation(hmms: HmmSet, labels: HmmLabels) -> Ints:
    """Return H's input labels for C's disambiguation symbols. They follow those of the states."""
    return 1 + hmms.pdfs * KINDS + np.arange(labels.disambiguators)


def remove_disambiguation(fst: ArrayFst, hmms: HmmSet) -> ArrayFst:
    """Replace the disambiguation symbols among the input labels by epsilon, in place."""
    fst.arcs.ilabel[fst.arcs.ilabel > hmms.pdfs * KINDS] = 0
    return fst


def label_table(hmms: HmmSet) -> Labels:
    """Return the meaning of each input label of an HMM graph."""
    pdfs, kinds = np.divmod(np.arange(hmms.pdfs * KINDS), KINDS)
    phones, states = np.divmod(hmms.pdf_roots[pdfs], hmms.tree.states)
    return labels_of(pdfs, kinds, phones, states == 0)


def labels_of(pdfs: Ints, kinds: Ints, phones: Ints, is_first: Flags) -> Labels:
    """Return the table of labels with these pdfs, kinds and phones. Some are of first states."""
    tagged = np.where(is_first & (kinds != LOOP), phones * POSITIONS + kinds, -1)
    begins_word = (tagged >= 0) & np.isin(kinds, [Position.BEGIN, Position.ALONE])
    roles = np.select(
        [kinds == LOOP, tagged == PAUSE, begins_word],
        [LabelKind.LOOP, LabelKind.SILENCE_START, LabelKind.WORD_START],
        LabelKind.STEP,
    )
    return Labels(np.append(0, pdfs), np.append(LabelKind.STEP, roles), np.append(-1, tagged))


def transition_costs(hmms: HmmSet, settings: GraphSettings) -> tuple[Floats, Floats]:
    """Return the scaled costs [pdfs] of leaving a state, and of staying in it."""
    stay = hmms.loop_probabilities
    return -settings.transition_scale * np.log1p(-stay), -settings.transition_scale * np.log(stay)


def add_self_loops(fst: ArrayFst, hmms: HmmSet, settings: GraphSettings) -> ArrayFst:
    """Add the HMM states' self-loops and transition costs."""
    return with_self_loops(fst, *transition_costs(hmms, settings))


def with_self_loops(fst: ArrayFst, leave: Floats, stay: Floats) -> ArrayFst:
    """Add these costs [pdfs] of leaving, and a self-loop wherever that of staying is finite.

    A state that is entered by several pdfs is split, with a new state for each pdf's loop. The new
    state copies the arcs of the old one if they are few, and otherwise has an epsilon arc to it.
    """
    old = fst.arcs
    emitting = np.append(False, np.repeat(stay < np.inf, KINDS))[old.ilabel]
    pdfs = (old.ilabel[emitting] - 1) // KINDS
    states, loop_pdfs, entries = distinct_pairs(old.target[emitting], pdfs)
    ways_in = np.bincount(states, minlength=fst.states)
    ways_in[np.append(old.target[~emitting], fst.start)] += 1
    shared = ways_in[states] > 1
    looping = np.where(shared, fst.states + np.cumsum(shared) - 1, states)

    target, cost = old.target.copy(), old.cost.copy()
    target[emitting] = looping[entries]
    cost[emitting] += leave[pdfs]
    moved = old._replace(target=target, cost=cost)

    splits, originals = looping[shared], states[shared]
    copying = np.bincount(old.source, minlength=fst.states)[originals] <= _MAX_COPIED_ARCS
    split, copied = join(originals[copying], old.source)
    parts = [
        arcs(looping, looping, 1 + loop_pdfs * KINDS + LOOP, 0, stay[loop_pdfs]),
        moved,
        moved.take(copied)._replace(source=splits[copying][split].astype(np.int32)),
        arcs(splits[~copying], originals[~copying], 0, 0),
    ]
    finals = np.append(fst.finals, np.where(copying, fst.finals[originals], np.inf))
    return ArrayFst(fst.start, finals, concatenate_arcs(parts))
