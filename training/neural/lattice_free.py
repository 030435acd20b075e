"""Lattice-free MMI (LF-MMI, Povey and others 2016): its two graphs, and its gradient.

As in Kaldi's chain models, a phone has one output for its first step and one for all later steps.
They are those of its first and its last HMM state.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Floats, Ints
from latticework.models.hmm import MAX_PHONES

_LEAK = 0.05
_TOLERANCE = 4  # frames by which a phone's ends may differ from the alignment's, at a chunk's ends
_LOWEST = -60.0


@dataclass(frozen=True)
class PathGraph:
    """An acceptor of network outputs, with probabilities as weights.

    `initial` and `final` are [states], and the other arrays [arcs].
    """

    source: Ints
    target: Ints
    output: Ints
    weight: Floats
    initial: Floats
    final: Floats
    leak: float = 0.0
    """The leaky HMM coefficient: the share of the paths that may restart at each step."""

    def compiled(self) -> _native.PathSums:
        """Return the native forward-backward routine for this graph."""
        order = np.argsort(self.source, kind="stable")
        offsets = offsets_of(np.bincount(self.source, minlength=len(self.initial)))
        columns = self.target[order], self.output[order], self.weight[order]
        return _native.PathSums(offsets, *columns, self.initial, self.final, self.leak)


@dataclass(frozen=True)
class Phones:
    """An aligned phone sequence, as columns [phones]."""

    first: Ints
    later: Ints
    """`first` and `later` are the network outputs of the phone's first step and later steps."""
    following: Ints
    """The next phone."""


def denominator(sequences: Iterable[Phones]) -> PathGraph:
    """Return the denominator graph: an unsmoothed phone LM of the aligned sequences.

    A state is a phone's later output and the phone after it, so this is a phone trigram, sharpened
    by the trees.
    """
    parts = []
    for phones in sequences:
        keys = phones.later.astype(np.int64) * MAX_PHONES + phones.following
        parts.append(np.unique([keys[:-1], keys[1:], phones.first[1:]], axis=1, return_counts=True))
    arcs, arc_counts = zip(*parts, strict=True)
    seen, places = np.unique(np.hstack(arcs), axis=1, return_inverse=True)
    counts = np.bincount(places.ravel(), np.concatenate(arc_counts))
    keys, numbers = np.unique(seen[:2], return_inverse=True)
    (source, target), states = numbers.reshape(2, -1), np.arange(len(keys))
    visits = np.bincount(source, counts, len(keys))
    return PathGraph(
        np.append(states, source),
        np.append(states, target),
        np.append(keys // MAX_PHONES, seen[2]),
        np.append(np.ones(len(keys)), counts / visits[source]),
        visits / visits.sum(),
        np.ones(len(keys)),
        _LEAK,
    )


def numerator(first: Ints, later: Ints, begins: Ints, chunk: slice) -> PathGraph:
    """Return a chunk's numerator graph: its aligned phones in order, each of any length.

    State n is inside phone n. The arrays are [frames], and reach some way beyond the chunk.
    `begins` is 1 where a phone begins.
    """
    counted = np.cumsum(begins)

    def near(frame: int) -> Ints:
        return counted[max(0, frame - 1 - _TOLERANCE) : frame + _TOLERANCE]

    starts, ends = near(chunk.start), near(chunk.stop)
    phones = np.arange(starts[0], ends[-1] + 1)
    frames, states = np.searchsorted(counted, phones), np.arange(len(phones))
    return PathGraph(
        np.append(states, states[:-1]),
        np.append(states, states[1:]),
        np.append(later[frames], first[frames[1:]]),
        np.ones(2 * len(states) - 1),
        np.isin(phones, starts).astype(np.float64),
        np.isin(phones, ends).astype(np.float64),
    )


def mmi(
    scores: Floats, numerators: Sequence[PathGraph], denominator_sums: _native.PathSums
) -> tuple[Floats, Floats]:
    """Return each sequence's LF-MMI objective, and its gradient by the scores.

    `scores` are [sequences, steps, outputs]. The objective is the log of the numerator's total over
    the denominator's. A sequence that its numerator does not fit gets zeros.
    """
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=2, keepdims=True), _LOWEST))
    totals, gradient = denominator_sums(likelihoods)
    np.negative(gradient, out=gradient)
    for n, graph in enumerate(numerators):
        used, outputs = np.unique(graph.output, return_inverse=True)
        narrow = replace(graph, output=outputs).compiled()
        [total], [occupancies] = narrow(likelihoods[n : n + 1].take(used, axis=2))
        gradient[n][:, used] += occupancies
        totals[n] = total - totals[n]
        if not (np.isfinite(totals[n]) and np.isfinite(occupancies).all()):
            totals[n] = gradient[n] = 0
    return totals, gradient
