"""Keyword search: where a lattice's paths say a phrase, and how probably."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._text import fold
from latticework._types import Seconds
from latticework.decoder.lattice.lattice import Lattice


@dataclass(frozen=True)
class Hit:
    phrase: str
    start: Seconds
    end: Seconds
    posterior: float


def find_keywords(lattice: Lattice, phrases: Sequence[str]) -> Iterator[Hit]:
    """Letter case is ignored. Stretches that mostly overlap the likeliest one add to it."""
    ids: dict[str, int] = {}
    folded = np.array([ids.setdefault(fold(word), len(ids)) for word in lattice.words], np.int32)
    same = replace(lattice, arcs=replace(lattice.arcs, word=folded[lattice.arcs.word]))
    costs, seconds = lattice.costs / lattice.weights.lm_weight, lattice.span.seconds
    for phrase in phrases:
        wanted = np.array([ids.get(fold(word), -1) for word in phrase.split()], np.int32)
        if not len(wanted) or wanted.min() < 0:
            continue
        starts, ends, masses = same.topology.find_phrase(costs, lattice.frames, wanted)
        while len(masses):
            start, end = int(starts[best := masses.argmax()]), int(ends[best])
            shared = np.minimum(ends, end) - np.maximum(starts, start)
            near = 2 * shared >= np.minimum(ends - starts, end - start)
            yield Hit(phrase, seconds(start), seconds(end), min(float(masses[near].sum()), 1))
            starts, ends, masses = starts[~near], ends[~near], masses[~near]
