"""A weighted transducer as a table of arcs: the form in which the builders write their machines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from latticework import _native
from latticework._types import Flags, Floats, Ints

COST_RESOLUTION = 2.0**-12
"""Optimisation treats costs that are closer than this as equal."""


class Arcs(NamedTuple):
    """Columns [arcs]. Label 0 is epsilon."""

    source: Ints
    target: Ints
    ilabel: Ints
    olabel: Ints
    cost: Floats

    def take(self, rows: Ints | Flags) -> "Arcs":
        return Arcs(
            self.source[rows],
            self.target[rows],
            self.ilabel[rows],
            self.olabel[rows],
            self.cost[rows],
        )


def arcs(
    source: ArrayLike, target: ArrayLike, ilabel: ArrayLike, olabel: ArrayLike, cost: ArrayLike = 0
) -> Arcs:
    """Columns from arrays and scalars, broadcast together."""
    *integers, costs = np.broadcast_arrays(np.atleast_1d(source), target, ilabel, olabel, cost)
    return Arcs._make(
        [*(c.astype(np.int32).ravel() for c in integers), costs.astype(np.float32).ravel()]
    )


def joined(parts: Sequence[Arcs]) -> Arcs:
    return Arcs._make(map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class ArrayFst:
    start: int
    finals: Floats
    """[states]: the cost of ending there, or infinity."""
    arcs: Arcs

    @property
    def states(self) -> int:
        return len(self.finals)

    def walk(self) -> Ints:
        """[states]: each one's place in a walk from the start, or -1 if it cannot be reached."""
        arcs = self.arcs
        return _native.walk(self.start, self.states, arcs.source, arcs.target, arcs.cost)

    def in_walk_order(self) -> "ArrayFst":
        """With a word's states neighbours in memory, and without the unreachable."""
        numbers = self.walk()
        finals = np.empty(numbers.max() + 1, np.float32)
        finals[numbers[numbers >= 0]] = self.finals[numbers >= 0]
        arcs = self.arcs.take((numbers >= 0)[self.arcs.source])
        arcs.source[:], arcs.target[:] = numbers[arcs.source], numbers[arcs.target]
        return ArrayFst(0, finals, arcs)


def ending_at(state: int, states: int) -> Floats:
    """Final costs for a machine with one final state."""
    return np.where(np.arange(states) == state, np.float32(0), np.float32(np.inf))
