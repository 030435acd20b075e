"""Where parallel work runs: on local threads, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

from latticework._parallel import Item, Result, parallel_map


class Workers(Protocol):
    """Runs a function over many items in parallel."""

    def map(
        self, prepare: Callable[[], Callable[[Item], Result]], items: Iterable[Item], batch: int = 1
    ) -> Iterator[Result]:
        """Yield the results in the order of the items, with a bounded number in flight.

        `prepare` loads what the work needs, once in each process, and returns the function for an
        item. On a cluster, items travel `batch` at a time.
        """


@dataclass(frozen=True)
class Threads:
    """`Workers` on `jobs` local threads; by default, one for each core."""

    jobs: int | None = None

    def map(
        self, prepare: Callable[[], Callable[[Item], Result]], items: Iterable[Item], batch: int = 1
    ) -> Iterator[Result]:
        """Yield the results in the order of the items. With no items, nothing is prepared."""
        items = iter(items)
        for first in items:
            yield from parallel_map(prepare(), chain([first], items), self.jobs)


def ready(work: Callable[[Item], Result]) -> Callable[[], Callable[[Item], Result]]:
    """Return the `prepare` function for work that has nothing to load."""
    return lambda: work


@contextmanager
def workers_for(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Give local threads, or a cluster if there is a scheduler."""
    if scheduler is None:
        yield Threads(jobs)
    else:
        from latticework._cluster import connect

        with connect(scheduler) as cluster:
            yield cluster
