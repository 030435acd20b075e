"""A weighted FST as a table of arcs, which is the form that the graph builders work on."""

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
    """A table of arcs, as columns [arcs]. Label 0 is epsilon."""

    source: Ints
    target: Ints
    ilabel: Ints
    olabel: Ints
    cost: Floats

    def take(self, rows: Ints | Flags) -> "Arcs":
        """Return the arcs that an index array or a mask selects."""
        return Arcs._make(column[rows] for column in self)


def arcs(
    source: ArrayLike, target: ArrayLike, ilabel: ArrayLike, olabel: ArrayLike, cost: ArrayLike = 0
) -> Arcs:
    """Make a table of arcs from arrays and scalars, which are broadcast together."""
    *integers, costs = np.broadcast_arrays(np.atleast_1d(source), target, ilabel, olabel, cost)
    return Arcs._make(
        [*(c.astype(np.int32).ravel() for c in integers), costs.astype(np.float32).ravel()]
    )


def concatenate_arcs(parts: Sequence[Arcs]) -> Arcs:
    """Concatenate tables of arcs."""
    return Arcs._make(map(np.concatenate, zip(*parts, strict=True)))


def round_costs(costs: Floats) -> Floats:
    """Round costs to a grid on which sums are exact, so that equivalent states compare equal."""
    return np.asarray(np.rint(costs / COST_RESOLUTION) * COST_RESOLUTION + 0.0, np.float32)


def distinct_pairs(states: Ints, labels: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the distinct (state, label) pairs, in order, and each input's index among them."""
    keys, indices = np.unique(states.astype(np.int64) << 32 | labels, return_inverse=True)
    return keys >> 32, keys & 0xFFFFFFFF, indices


@dataclass(frozen=True)
class ArrayFst:
    """A weighted FST in the tropical semiring. Its arcs may be in any order."""

    start: int
    finals: Floats
    """[states]: the cost of ending there, or infinity."""
    arcs: Arcs

    @property
    def states(self) -> int:
        """The number of states."""
        return len(self.finals)

    def walk(self) -> Ints:
        """Return each state's rank in a cheapest-first walk from the start; -1 if unreachable."""
        arcs = self.arcs
        return _native.walk(self.start, self.states, arcs.source, arcs.target, arcs.cost)

    def in_walk_order(self) -> "ArrayFst":
        """Drop the unreachable states, and renumber so that a word's states are close in memory."""
        numbers = self.walk()
        finals = np.empty(numbers.max() + 1, np.float32)
        finals[numbers[numbers >= 0]] = self.finals[numbers >= 0]
        arcs = self.arcs.take((numbers >= 0)[self.arcs.source])
        arcs.source[:], arcs.target[:] = numbers[arcs.source], numbers[arcs.target]
        return ArrayFst(0, finals, arcs)


def ending_at(state: int, states: int) -> Floats:
    """Return the final costs [states] of an FST whose only final state is `state`."""
    return np.where(np.arange(states) == state, np.float32(0), np.float32(np.inf))
