"""What a graph build reports as it goes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from latticework._types import Seconds
from latticework.graphs.fst.array_fst import ArrayFst


@dataclass(frozen=True)
class Stage:
    """The size of one FST of a graph build, and the time that it took to make."""

    name: str
    states: int
    arcs: int
    seconds: Seconds


Report = Callable[[Stage], object]


def ignore(stage: Stage) -> None:
    """Report nothing of a stage."""


class StageLog:
    """Reports each FST of a build as a `Stage`, timed from the one before."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._since = time.perf_counter()

    def __call__(self, name: str, fst: ArrayFst) -> ArrayFst:
        """Report an FST under a name, and return it."""
        began, self._since = self._since, time.perf_counter()
        self._report(Stage(name, fst.states, len(fst.arcs.source), self._since - began))
        return fst
