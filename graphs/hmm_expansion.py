"""min(det(H ∘ CLG)), written directly.

H only replaces each arc by a chain of three. So determinising the result is sharing the chains'
beginnings at each state, and minimising it is sharing their ends. Doing just that is many times
faster than OpenFst's general algorithms on the largest machine of the recipe.
"""

import numpy as np

from latticework._ragged import hashed
from latticework._types import Ints
from latticework.graphs.context import HmmLabels
from latticework.graphs.hmm import entry_labels
from latticework.graphs.machine import COST_RESOLUTION, Arcs, Machine, arcs, joined
from latticework.models.hmm import STATES


def expand_hmms(clg: Machine, labels: HmmLabels) -> Machine:
    """Disambiguation symbols become epsilons. A word's label goes on the last arc of its chain."""
    is_hmm = (clg.arcs.ilabel > 0) & (clg.arcs.ilabel <= len(labels.pdfs))
    hmms, others = clg.arcs.take(is_hmm), clg.arcs.take(~is_hmm)
    chains = entry_labels(labels.pdfs, labels.positions)[hmms.ilabel - 1]
    width = int(chains.max(initial=0)) + 1

    # Each layer's targets are the sources of the next. Costs are paid as early as they are certain.
    layers, nodes, owed = [], hmms.source, hmms.cost
    for state in range(STATES - 1):
        keys, nodes = np.unique(
            nodes.astype(np.int64) * width + chains[:, state], return_inverse=True
        )
        paid = np.full(len(keys), np.inf, np.float32)
        np.minimum.at(paid, nodes, owed)
        owed = owed - paid[nodes]
        layers.append(arcs(keys // width, np.arange(len(keys)), keys % width, 0, paid))
    layer = arcs(nodes, hmms.target, chains[:, -1], hmms.olabel, owed)

    parts, states = [others._replace(ilabel=others.ilabel * 0)], clg.states
    for earlier in reversed(layers):
        merged, layer = _merge_equal_sources(layer, len(earlier.target))
        parts.append(layer._replace(source=layer.source + states))
        layer = earlier._replace(target=merged + states)
        states += int(merged.max(initial=-1)) + 1
    finals = np.append(clg.finals, np.full(states - clg.states, np.inf, np.float32))
    return Machine(clg.start, finals, joined([*parts, layer]))


def _merge_equal_sources(layer: Arcs, sources: int) -> tuple[Ints, Arcs]:
    """New numbers for the sources, equal where their arcs are, and the arcs of one for each."""
    costs = np.rint(layer.cost / COST_RESOLUTION)
    hashes: Ints = np.zeros(len(costs), np.uint64)
    for column in (layer.target, layer.ilabel, layer.olabel, costs):
        hashes = hashed(hashes + column.astype(np.uint64))
    # With ten million states, the odds that any two of these 64-bit sums collide are 1 in 300,000.
    sums = np.zeros(sources, np.uint64)
    np.add.at(sums, layer.source, hashes)
    _, firsts, numbers = np.unique(sums, return_index=True, return_inverse=True)
    numbers = numbers.astype(np.int32)
    kept = layer.take(firsts[numbers[layer.source]] == layer.source)
    return numbers, kept._replace(source=numbers[kept.source])
