"""The scheduler, on a clock that only the tests move."""

import asyncio
import threading
import time

import pytest

from latticework import Cancelled
from latticework.service.runtime.scheduler import Scheduler, checkpoint, should_stop
from support.server import until


class Clock:
    now = 0.5

    def __call__(self):
        return self.now


class Endless:
    """Work that counts its steps until it is stopped."""

    def __init__(self):
        self.steps, self.stop = 0, threading.Event()

    def __call__(self):
        while not self.stop.wait(0.001):
            checkpoint()
            self.steps += 1

    def runs(self):
        before = self.steps
        until(lambda: self.steps > before + 2)
        return True

    def is_paused(self):
        before = self.steps
        time.sleep(0.1)
        return self.steps <= before + 1


@pytest.fixture
def works():
    made = [Endless() for _ in range(3)]
    yield made
    for work in made:
        work.stop.set()


def test_new_work_displaces_long_work_which_is_never_starved(works):
    (long, short, _), scheduler = works, Scheduler(1, 4, clock := Clock())
    scheduler.submit(long)
    assert long.runs()
    clock.now = 1000.5
    scheduler.submit(short)
    assert short.runs()
    assert long.is_paused()
    clock.now = 1001.05
    assert long.runs()
    clock.now = 1001.5
    until(long.is_paused)
    short.stop.set()
    assert long.runs()


def test_equal_work_keeps_its_order_and_its_number_of_turns(works):
    scheduler = Scheduler(2, 4, Clock())
    for work in works[:2]:
        scheduler.submit(work)
        assert work.runs()
    scheduler.submit(works[2])
    assert works[2].is_paused()
    works[0].stop.set()
    assert works[2].runs()


def test_work_that_never_gives_way_keeps_nobody_waiting(works):
    scheduler, begun = Scheduler(1, 4, clock := Clock()), threading.Event()
    scheduler.submit(lambda: (begun.set(), works[0].stop.wait()))
    assert begun.wait(30)
    short = scheduler.submit(pow, 2, 3)
    clock.now += 1
    assert short.result(30) == 8


def test_small_work_passes_any_amount_of_large_work_and_abandoned_work_stops(works):
    async def main():
        scheduler, loop = Scheduler(1, 2, Clock()), asyncio.get_running_loop()
        gone, stays = loop.create_future(), loop.create_future()
        large = [asyncio.create_task(scheduler.run(work, gone, 10**8)) for work in works]
        await asyncio.to_thread(works[0].runs)
        assert await scheduler.run(lambda: "done", stays, 1000) == "done"
        gone.set_result(None)
        return await asyncio.gather(*large, return_exceptions=True)

    assert [type(result) for result in asyncio.run(main())] == [Cancelled] * 3
    assert works[2].steps == 0
    assert should_stop() is False
