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

_AHEAD = 4  # items a thread, so that one slow item does not idle the others
_own = threading.local()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(
    work: Callable[[Item], Result], items: Iterable[Item], jobs: int | None = None
) -> Iterator[Result]:
    """Results in the order of the items, with a bounded number in flight."""
    jobs = jobs or usable_cores()
    pool: ThreadPoolExecutor = ThreadPoolExecutor(
        jobs, initializer=lambda: setattr(_own, "pool", pool if jobs > 1 else None)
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
    """Within `parallel_map`'s work, its idle threads help. They start from the last item."""
    pool: ThreadPoolExecutor | None = getattr(_own, "pool", None)
    if pool is None or len(items) < 2:
        return [work(item) for item in items]
    calls = [partial(work, item) for item in items]
    offers = [pool.submit(lambda n: calls[n](), n) for n in reversed(range(len(calls)))][::-1]
    try:
        return [
            call() if offer.cancel() else offer.result()
            for call, offer in zip(calls, offers, strict=True)
        ]
    finally:
        for offer in offers:
            offer.cancel()
        calls.clear()  # a cancelled offer stays in the pool's queue, and would hold its item
