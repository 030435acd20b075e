"""H ∘ CLG for HMMs of any shape, such as Kaldi's silence and MFA's phones with skips.

The arcs that leave a state of CLG share their HMMs' states as far as those are the same. A state
that may end its phone has a second form, whose arc leads straight to CLG's target. So the result
has no new epsilon arcs.
"""

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Floats, Ints
from latticework.graphs.context import HmmLabels
from latticework.graphs.fst.array_fst import (
    Arcs,
    ArrayFst,
    arcs,
    concatenate_arcs,
    distinct_pairs,
    round_costs,
)
from latticework.graphs.fst.optimization import merge_equal_sources
from latticework.graphs.hmm import entry_labels

_MIN_MERGED_ARCS = 5000  # a smaller graph is searched in less time than merging takes


def expand_branching(clg: ArrayFst, labels: HmmLabels, branch_costs: Floats) -> ArrayFst:
    """Replace each HMM on CLG's arcs by its states, and each disambiguation symbol by epsilon.

    `labels.pdfs` holds rows of `branch_costs` [tied states, states + 1], or -1 after an HMM's last
    state. Costs and words are pushed to the first arc at which they are certain.
    """
    is_hmm = clg.arcs.ilabel <= len(labels.pdfs)
    emitting, symbols = clg.arcs.take(is_hmm), clg.arcs.take(~is_hmm)
    symbols.ilabel[:] = 0
    hmms, (count, states) = emitting.ilabel - 1, labels.pdfs.shape
    ilabels = entry_labels(labels.pdfs, labels.positions)

    # Place 0 is before the HMM, and place s + 1 is in its state s.
    steps = np.full((count, states + 1, states + 1), np.inf, np.float32)
    steps[:, 0, 0] = 0
    steps[:, 1:] = np.where(labels.pdfs[:, :, None] < 0, np.inf, branch_costs[labels.pdfs])
    onward, exits = round_costs(steps[:, :, :-1]), round_costs(steps[:, 1:, -1])
    goes_on = np.asarray(np.isfinite(onward[:, 1:]).any(axis=2))
    # Within a cycle, a state is shared only by arcs of one HMM.
    returned_to = np.tril(np.isfinite(onward[:, 1:])).any(axis=1)
    in_cycle, own = np.cumsum(returned_to, axis=1) > 0, ilabels.max() + 1 + np.arange(count)
    keys = np.where(labels.pdfs < 0, 0, np.where(in_cycle, own[:, None], ilabels))
    nodes, firsts, bounds = _prefix_nodes(emitting.source, keys[hmms], clg.states)
    costs, words = _certain(nodes, emitting, int(bounds[-1]))

    def expanded(table: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        """List each arc's steps in a table [HMMs, places, states]: arc, place, state and cost."""
        hmm, place, state = np.nonzero(np.isfinite(table))
        sizes = np.bincount(hmm, minlength=count)
        rows = ranges(offsets_of(sizes)[hmms], sizes[hmms])
        return row_of(sizes[hmms]), place[rows], state[rows], table[hmm, place, state][rows]

    arc, place, state, cost = expanded(np.where(goes_on[:, None, :], onward, np.inf))
    once = firsts[arc, np.maximum(place - 1, state)]
    arc, place, state, cost = arc[once], place[once], state[once], cost[once]
    source, target = nodes[arc, place], nodes[arc, state + 1]
    word, cost = words[target] - words[source], cost + costs[target] - costs[source]
    inner = arcs(source, target, ilabels[hmms[arc], state], word, cost)

    arc, place, state, cost = expanded(onward + exits[:, None, :])
    source = nodes[arc, place]
    word, cost = emitting.olabel[arc] - words[source], cost + emitting.cost[arc] - costs[source]
    last = arcs(source, emitting.target[arc], ilabels[hmms[arc], state], word, cost)

    table = concatenate_arcs([symbols, inner, last])
    if len(table.cost) >= _MIN_MERGED_ARCS:
        table = _merge_suffixes(table, bounds)
    finals = np.append(clg.finals, np.full(bounds[-1] - clg.states, np.inf, np.float32))
    return ArrayFst(clg.start, finals, table)


def _prefix_nodes(sources: Ints, keys: Ints, first_free: int) -> tuple[Ints, Ints, Ints]:
    """Number the distinct prefixes of each arc's source and keys [arcs, states].

    Return the nodes [arcs, places], whether each arc stands for its node [arcs, states], and where
    the nodes of each HMM state begin [states + 1].
    """
    nodes = np.empty((len(keys), keys.shape[1] + 1), np.int32)
    nodes[:, 0], firsts, bounds = sources, np.zeros(keys.shape, bool), [first_free]
    for state in range(keys.shape[1]):
        rows = np.flatnonzero(keys[:, state])
        parents, _, numbers = distinct_pairs(nodes[rows, state], keys[rows, state])
        nodes[:, state + 1] = nodes[:, state]
        nodes[rows, state + 1] = bounds[-1] + numbers
        chosen = np.empty(len(parents), np.int64)
        chosen[numbers] = rows
        firsts[chosen, state] = True
        bounds.append(bounds[-1] + len(parents))
    return nodes, firsts, np.array(bounds)


def _certain(nodes: Ints, emitting: Arcs, count: int) -> tuple[Floats, Ints]:
    """Return for each node the least cost of the arcs that share it, and their word if just one."""
    inner, states = nodes[:, 1:].ravel(), nodes.shape[1] - 1
    costs, words = np.full(count, np.inf, np.float32), np.zeros(count, np.int32)
    np.minimum.at(costs, inner, np.repeat(emitting.cost, states))
    costs[nodes[:, 0]] = 0
    words[inner] = written = np.repeat(emitting.olabel, states)
    words[inner[words[inner] != written]] = 0
    return costs, words


def _merge_suffixes(table: Arcs, bounds: Ints) -> Arcs:
    """Merge the nodes of each HMM state that have the same arcs, from the last state back."""
    numbers, parts = np.arange(bounds[-1], dtype=np.int32), [table.take(table.source < bounds[0])]
    for first, end in reversed(list(zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True))):
        layer = table.take((table.source >= first) & (table.source < end))
        layer = layer._replace(source=layer.source - first, target=numbers[layer.target])
        merged, kept = merge_equal_sources(layer, end - first)
        chosen = np.empty(len(merged), np.int32)
        chosen[merged] = np.arange(first, end)
        numbers[first:end] = chosen[merged]
        parts.append(kept._replace(source=chosen[kept.source]))
    table = concatenate_arcs(parts)
    return table._replace(target=numbers[table.target])
