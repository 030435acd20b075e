"""Lattice-free MMI (Povey and others 2016): its two graphs, and its gradient.

A phone's first step has the output of its first HMM state, and any later ones that of its last.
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
    """Columns [arcs], and then [states]. Weights are probabilities."""

    source: Ints
    target: Ints
    output: Ints
    weight: Floats
    initial: Floats
    final: Floats
    leak: float = 0.0
    """At each step, this share of the paths may also start afresh."""

    def compiled(self) -> _native.PathSums:
        order = np.argsort(self.source, kind="stable")
        offsets = offsets_of(np.bincount(self.source, minlength=len(self.initial)))
        columns = self.target[order], self.output[order], self.weight[order]
        return _native.PathSums(offsets, *columns, self.initial, self.final, self.leak)


@dataclass(frozen=True)
class Phones:
    """Columns [phones], in the order in which they were spoken."""

    first: Ints
    later: Ints
    """Those two are outputs."""
    following: Ints
    """The next phone."""


def denominator(spoken: Iterable[Phones]) -> PathGraph:
    """An unsmoothed model of what followed what. A state is a phone's later output and the phone
    after it, so this is a phone trigram, sharpened by the trees.
    """
    parts = []
    for phones in spoken:
        keys = phones.later.astype(np.int64) * MAX_PHONES + phones.following
        parts.append(np.unique([keys[:-1], keys[1:], phones.first[1:]], axis=1, return_counts=True))
    seen, places = np.unique(np.hstack([own for own, _ in parts]), axis=1, return_inverse=True)
    counts = np.bincount(places.ravel(), np.concatenate([own for _, own in parts]))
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
    """The chunk's own phones, each of any length. State n is inside phone n.

    The arrays are by frame, and reach some way beyond the chunk.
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


def mmi(scores: Floats, own: Sequence[PathGraph], every: _native.PathSums) -> tuple[Floats, Floats]:
    """For scores [sequences, steps, outputs]: the log of each sequence's own paths over all paths,
    and its gradient. A sequence whose own paths do not fit it gets zeros.
    """
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=2, keepdims=True), _LOWEST))
    totals, gradient = every(likelihoods)
    np.negative(gradient, out=gradient)
    for n, graph in enumerate(own):
        used, outputs = np.unique(graph.output, return_inverse=True)
        narrow = replace(graph, output=outputs).compiled()
        [total], [occupancies] = narrow(likelihoods[n : n + 1].take(used, axis=2))
        gradient[n][:, used] += occupancies
        totals[n] = total - totals[n]
        if not (np.isfinite(totals[n]) and np.isfinite(occupancies).all()):
            totals[n] = gradient[n] = 0
    return totals, gradient
