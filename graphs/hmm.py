"""The labels of HMM states, and the self-loops that join the graph last of all.

A state's arc enters it and pays for leaving it; its self-loop follows. So the loops can be left out
while the graph is optimised.
"""

import numpy as np

from latticework._ragged import join
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, joined
from latticework.graphs.graph import LabelKind, Labels
from latticework.models.hmm import PAUSE, POSITIONS, HmmSet, Position
from latticework.models.settings import GraphSettings

# A label is 1 + pdf * _KINDS + kind. A phone's first state is entered with its position as the
# kind, and its other states with INSIDE.
_LOOP = POSITIONS
_KINDS = POSITIONS + 1
_MAX_COPIED_ARCS = 4


def entry_labels(pdfs: Ints, positions: Ints) -> Ints:
    """The labels [HMMs, states] that enter each state."""
    is_first = np.arange(pdfs.shape[1]) == 0
    return 1 + pdfs * _KINDS + np.where(is_first, positions[:, None], Position.INSIDE)


def label_table(hmms: HmmSet) -> Labels:
    pdfs, kinds = np.divmod(np.arange(hmms.pdfs * _KINDS), _KINDS)
    phones, states = np.divmod(hmms.pdf_roots[pdfs], hmms.tree.states)
    tagged = np.where((states == 0) & (kinds != _LOOP), phones * POSITIONS + kinds, -1)
    begins_word = (tagged >= 0) & np.isin(kinds, [Position.BEGIN, Position.ALONE])
    roles = np.select(
        [kinds == _LOOP, tagged == PAUSE, begins_word],
        [LabelKind.LOOP, LabelKind.SILENCE_START, LabelKind.WORD_START],
        LabelKind.STEP,
    )
    return Labels(np.append(0, pdfs), np.append(LabelKind.STEP, roles), np.append(-1, tagged))


def transition_costs(hmms: HmmSet, settings: GraphSettings) -> tuple[Floats, Floats]:
    """For each pdf, the scaled costs of leaving and of staying."""
    stay = hmms.loop_probabilities
    return -settings.transition_scale * np.log1p(-stay), -settings.transition_scale * np.log(stay)


def add_self_loops(machine: ArrayFst, hmms: HmmSet, settings: GraphSettings) -> ArrayFst:
    """Add the loops and the transition costs.

    A state that is entered by several pdfs gets a twin for each, to carry that pdf's loop. The twin
    copies the state's arcs if they are few, and otherwise reaches them through an epsilon arc.
    """
    leave, stay = transition_costs(hmms, settings)
    old = machine.arcs
    emitting = old.ilabel > 0
    pdfs = (old.ilabel[emitting] - 1) // _KINDS
    keys, entries = np.unique(
        old.target[emitting].astype(np.int64) * hmms.pdfs + pdfs, return_inverse=True
    )
    states, loop_pdfs = np.divmod(keys, hmms.pdfs)
    ways_in = np.bincount(states, minlength=machine.states)
    ways_in[np.append(old.target[~emitting], machine.start)] += 1
    shared = ways_in[states] > 1
    looping = np.where(shared, machine.states + np.cumsum(shared) - 1, states)

    target, cost = old.target.copy(), old.cost.copy()
    target[emitting] = looping[entries]
    cost[emitting] += leave[pdfs]
    moved = old._replace(target=target, cost=cost)

    twins, originals = looping[shared], states[shared]
    copying = np.bincount(old.source, minlength=machine.states)[originals] <= _MAX_COPIED_ARCS
    twin, copied = join(originals[copying], old.source)
    parts = [
        arcs(looping, looping, 1 + loop_pdfs * _KINDS + _LOOP, 0, stay[loop_pdfs]),
        moved,
        moved.take(copied)._replace(source=twins[copying][twin].astype(np.int32)),
        arcs(twins[~copying], originals[~copying], 0, 0),
    ]
    finals = np.append(machine.finals, np.where(copying, machine.finals[originals], np.inf))
    return ArrayFst(machine.start, finals, joined(parts))
