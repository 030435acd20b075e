"""What a graph build reports as it goes."""

from dataclasses import dataclass

from latticework._types import Seconds

STAGES = 6


@dataclass(frozen=True)
class Stage:
    name: str
    states: int
    arcs: int
    seconds: Seconds
