"""min(det(H ∘ CLG)), written directly.

H only replaces each arc by a chain of three. So determinising the result is sharing the chains'
beginnings at each state, and minimising it is sharing their ends. Doing just that is many times
faster than OpenFst's general algorithms on the largest machine of the recipe.
"""

import numpy as np

from latticework.graphs.context import HmmLabels
from latticework.graphs.fst.array_fst import ArrayFst, arcs, joined
from latticework.graphs.fst.optimization import merge_equal_sources
from latticework.graphs.hmm import entry_labels


def expand_hmms(clg: ArrayFst, labels: HmmLabels) -> ArrayFst:
    """Disambiguation symbols become epsilons. A word's label goes on the last arc of its chain."""
    is_hmm = (clg.arcs.ilabel > 0) & (clg.arcs.ilabel <= len(labels.pdfs))
    hmms, others = clg.arcs.take(is_hmm), clg.arcs.take(~is_hmm)
    chains = entry_labels(labels.pdfs, labels.positions)[hmms.ilabel - 1]
    width = int(chains.max(initial=0)) + 1

    # Each layer's targets are the sources of the next. Costs are paid as early as they are certain.
    layers, nodes, owed = [], hmms.source, hmms.cost
    for state in range(chains.shape[1] - 1):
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
        merged, layer = merge_equal_sources(layer, len(earlier.target))
        parts.append(layer._replace(source=layer.source + states))
        layer = earlier._replace(target=merged + states)
        states += int(merged.max(initial=-1)) + 1
    finals = np.append(clg.finals, np.full(states - clg.states, np.inf, np.float32))
    return ArrayFst(clg.start, finals, joined([*parts, layer]))
