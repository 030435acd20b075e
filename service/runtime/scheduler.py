"""Shares a few cores among blocking tasks, so that short work goes ahead of long work.

It is a multilevel feedback queue. A task's level rises each time that its running time doubles.
The lowest levels run, and within a level the oldest tasks. Each task has a thread of its own, and
gives way by waiting inside `should_stop`, so taking turns never changes what it computes.

A task starts as soon as it has a turn, without waiting for the one that it displaces to pause. So
a stage that seldom calls `should_stop` delays nobody: for that long, one more thread runs.
"""

import asyncio
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ParamSpec, TypeVar

from latticework._types import Seconds
from latticework.errors import Cancelled

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_FIRST_LEVEL_SECONDS = 0.05
_REVIEW_SECONDS = 0.02
_SECONDS_PER_BYTE = 0.25e-6  # about what the fastest model takes for PCM
_LARGE_BYTES = 1 << 20
_OLDEST_SHARE = 0.1  # of each second, so that a flood of short work cannot starve long work

_this_thread = threading.local()


@dataclass(eq=False)
class _Task:
    """The scheduler's record of one piece of work."""

    expected: Seconds = 0.0
    """A guess from its input's size, so that large work does not begin at the first level."""
    used: Seconds = 0.0
    abandoned: bool = False
    turn: threading.Event = field(default_factory=threading.Event)

    def level(self) -> int:
        """Return how often its time has doubled since the first level."""
        return math.ceil(math.log2(max(1, max(self.used, self.expected) / _FIRST_LEVEL_SECONDS)))


def should_stop() -> bool:
    """Wait while shorter work runs, and return whether the calling task's client has gone.

    It suits `Options.cancelled`. Outside a scheduler's task it returns False at once.
    """
    wait_for_turn: Callable[[], bool] | None = getattr(_this_thread, "wait_for_turn", None)
    return wait_for_turn is not None and wait_for_turn()


def checkpoint() -> None:
    """Wait while shorter work runs, and raise `Cancelled` if the calling task's client has gone."""
    if should_stop():
        raise Cancelled("The client left.")


class Scheduler(Executor):
    """An executor that runs `turns` tasks at a time, and pauses long ones for short ones.

    A paused task keeps its memory, so at most `begun` tasks with large inputs are under way, and
    as many with small ones. Any more wait in the order of their arrival.
    """

    def __init__(
        self, turns: int, begun: int, clock: Callable[[], Seconds] = time.monotonic
    ) -> None:
        self._turns, self._clock = turns, clock
        self._small, self._large = ThreadPoolExecutor(begun), ThreadPoolExecutor(begun)
        self._lock = threading.Lock()
        self._tasks: list[_Task] = []  # those under way, the oldest first
        self._reviewed = clock()

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        """Schedule a call that nobody will abandon."""
        return self._small.submit(self._perform, _Task(), partial(fn, *args, **kwargs))

    async def run(
        self, work: Callable[[], Result], gone: asyncio.Future[Any], size: int = 0
    ) -> Result:
        """Return the result of `work`, whose input has `size` bytes.

        Once `gone` is done, `should_stop` tells the work so, and work that has not begun raises
        `Cancelled`. Work that has begun is awaited, since it may be using the caller's files.
        """
        task = _Task(expected=size * _SECONDS_PER_BYTE)
        job = (self._large if size > _LARGE_BYTES else self._small).submit(
            self._perform, task, work
        )
        result = asyncio.wrap_future(job)
        try:
            await asyncio.wait([result, gone], return_when=asyncio.FIRST_COMPLETED)
            task.abandoned = True
            if job.cancel():
                raise Cancelled("The client left.")
            return await result
        finally:
            task.abandoned = True
            result.cancel()

    def _perform(self, task: _Task, work: Callable[[], Result]) -> Result:
        with self._lock:
            self._tasks.append(task)
            self._review()
        _this_thread.wait_for_turn = partial(self._wait_for_turn, task)
        try:
            checkpoint()
            return work()
        finally:
            _this_thread.wait_for_turn = None
            with self._lock:
                self._tasks.remove(task)
                self._review()

    def _wait_for_turn(self, task: _Task) -> bool:
        """Block until the task has a turn or is abandoned, and return whether it is abandoned."""
        while not task.abandoned:
            if self._clock() - self._reviewed >= _REVIEW_SECONDS:
                with self._lock:
                    self._review()
            if task.turn.wait(_REVIEW_SECONDS):
                break
        return task.abandoned

    def _review(self) -> None:
        """Charge the tasks that have had a turn, and give out the turns again. Hold the lock."""
        now = self._clock()
        for task in self._tasks:
            if task.turn.is_set():
                task.used += now - self._reviewed
        self._reviewed = now
        chosen = set(sorted(self._tasks, key=_Task.level)[: self._turns])
        if now % 1 < _OLDEST_SHARE:
            chosen.update(self._tasks[:1])
        for task in self._tasks:
            if task in chosen:
                task.turn.set()
            else:
                task.turn.clear()
