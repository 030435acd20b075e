"""Ordered parallel work on threads. The inner loops release the GIL, and threads share a model."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 4  # items queued for each thread, so that one slow item does not idle the others
_local = threading.local()


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int | None = None
) -> Iterator[Result]:
    """Map on `jobs` threads, yielding results in order, with a bounded number in flight."""
    jobs = jobs or usable_cores()
    pool: ThreadPoolExecutor = ThreadPoolExecutor(
        jobs, initializer=lambda: setattr(_local, "pool", pool if jobs > 1 else None)
    )
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > _AHEAD * jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def helped_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map in this thread, helped by any idle threads of an enclosing `parallel_map`.

    The helpers start from the last item, and this thread from the first.
    """
    pool: ThreadPoolExecutor | None = getattr(_local, "pool", None)
    if pool is None or len(items) < 2:
        return [work(item) for item in items]
    calls = [partial(work, item) for item in items]
    offers = [pool.submit(lambda n: calls[n](), n) for n in reversed(range(len(calls)))][::-1]
    try:
        pairs = zip(calls, offers, strict=True)
        return [call() if offer.cancel() else offer.result() for call, offer in pairs]
    finally:
        for offer in offers:
            offer.cancel()
        calls.clear()  # a cancelled offer stays in the pool's queue, and would hold its item
