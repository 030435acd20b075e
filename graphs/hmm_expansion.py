"""min(det(H ∘ CLG)), written directly.

H only replaces each arc by a chain of HMM states. So determinising the result comes down to sharing
the prefixes of the chains that leave a state, and minimising it to sharing their suffixes. That is
many times faster than OpenFst's general algorithms on the largest FST of the recipe.
"""

import numpy as np

from latticework.graphs.context import HmmLabels
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs, distinct_pairs
from latticework.graphs.fst.optimization import merge_equal_sources
from latticework.graphs.hmm import entry_labels, hmm_disambiguation
from latticework.models.hmm import HmmSet


def expand_hmms(clg: ArrayFst, hmms: HmmSet, labels: HmmLabels, push_words: bool) -> ArrayFst:
    """Replace each HMM on CLG's arcs by its states, and keep the disambiguation symbols.

    Costs are pushed to the first arc at which they are certain, so that the rest of a chain can be
    shared. With `push_words` so are word labels, which otherwise stand on a chain's last arc.
    """
    is_hmm = clg.arcs.ilabel <= len(labels.pdfs)
    emitting, symbols = clg.arcs.take(is_hmm), clg.arcs.take(~is_hmm)
    symbols.ilabel[:] = hmm_disambiguation(hmms, labels)[symbols.ilabel - len(labels.pdfs) - 1]
    chains = entry_labels(labels.pdfs, labels.positions)[emitting.ilabel - 1]

    # Layer n holds the arcs that enter each chain's state n. Its targets are the next's sources.
    layers, nodes, words, costs = [], emitting.source, emitting.olabel, emitting.cost
    for state in range(chains.shape[1] - 1):
        sources, ilabels, nodes = distinct_pairs(nodes, chains[:, state])
        cost, word = np.full(len(sources), np.inf, np.float32), np.zeros(len(sources), np.int32)
        np.minimum.at(cost, nodes, costs)
        costs = costs - cost[nodes]
        if push_words:
            word[nodes] = words
            word[nodes[words != word[nodes]]] = 0
            words = words - word[nodes]
        layers.append(arcs(sources, np.arange(len(sources)), ilabels, word, cost))
    layer = arcs(nodes, emitting.target, chains[:, -1], words, costs)

    parts, states = [symbols], clg.states
    for earlier in reversed(layers):
        merged, layer = merge_equal_sources(layer, len(earlier.target))
        parts.append(layer._replace(source=layer.source + states))
        layer = earlier._replace(target=merged + states)
        states += int(merged.max(initial=-1)) + 1
    finals = np.append(clg.finals, np.full(states - clg.states, np.inf, np.float32))
    return ArrayFst(clg.start, finals, concatenate_arcs([*parts, layer]))
