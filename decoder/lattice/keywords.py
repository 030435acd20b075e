"""Keyword search (KWS): where a phrase occurs in a lattice, and with what posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from latticework._types import Seconds
from latticework.decoder.lattice.lattice import Lattice, fold_case


@dataclass(frozen=True)
class Hit:
    """One occurrence of a phrase, with its posterior probability."""

    phrase: str
    start: Seconds
    end: Seconds
    posterior: float


def find_keywords(lattice: Lattice, phrases: Sequence[str]) -> Iterator[Hit]:
    """Yield each occurrence of the phrases in a lattice, ignoring letter case.

    Occurrences that mostly overlap the likeliest one add their posteriors to it.
    """
    topology, labels_of = fold_case(lattice)
    costs, seconds = lattice.costs / lattice.weights.lm_weight, lattice.span.seconds
    for phrase in phrases:
        labels = labels_of(phrase.split())
        if not len(labels) or labels.min() < 0:
            continue
        starts, ends, masses = topology.find_phrase(costs, lattice.frames, labels)
        while len(masses):
            start, end = int(starts[best := masses.argmax()]), int(ends[best])
            shared = np.minimum(ends, end) - np.maximum(starts, start)
            near = 2 * shared >= np.minimum(ends - starts, end - start)
            yield Hit(phrase, seconds(start), seconds(end), min(float(masses[near].sum()), 1))
            starts, ends, masses = starts[~near], ends[~near], masses[~near]
