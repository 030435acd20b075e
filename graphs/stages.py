"""What a graph build reports as it goes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from latticework._types import Seconds
from latticework.graphs.fst.array_fst import ArrayFst


@dataclass(frozen=True)
class Stage:
    name: str
    states: int
    arcs: int
    seconds: Seconds


Report = Callable[[Stage], object]


def ignore(stage: Stage) -> None:
    """Report nothing of a stage."""


class Log:
    """Reports each machine with the time since the one before."""

    def __init__(self, report: Callable[[Stage], object]) -> None:
        self._report = report
        self._since = time.perf_counter()

    def __call__(self, name: str, machine: ArrayFst) -> ArrayFst:
        began, self._since = self._since, time.perf_counter()
        self._report(Stage(name, machine.states, len(machine.arcs.source), self._since - began))
        return machine
