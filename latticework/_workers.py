"""Where parallel work runs: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Protocol, TypeVar

from latticework._parallel import parallel_map

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Protocol):
    def map(
        self, prepare: Callable[[], Callable[[Item], Result]], items: Iterable[Item], batch: int = 1
    ) -> Iterator[Result]:
        """Results in the order of the items, with a bounded number in flight.

        `prepare` loads what the work needs, once in each process, and returns the function for an
        item. On a cluster, items travel `batch` at a time.
        """


@dataclass(frozen=True)
class Threads:
    jobs: int | None = None

    def map(
        self, prepare: Callable[[], Callable[[Item], Result]], items: Iterable[Item], batch: int = 1
    ) -> Iterator[Result]:
        items = iter(items)
        for first in items:
            yield from parallel_map(prepare(), chain([first], items), self.jobs)


def ready(work: Callable[[Item], Result]) -> Callable[[], Callable[[Item], Result]]:
    """For work that has nothing to load."""
    return lambda: work


@contextmanager
def workers_for(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield Threads(jobs)
    else:
        from latticework._cluster import connected

        with connected(scheduler) as cluster:
            yield cluster
