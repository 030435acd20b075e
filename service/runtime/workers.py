"""Keeps several worker processes running, and cleans up after any process that dies."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from latticework._types import Seconds
from latticework.errors import LatticeworkError
from latticework.service.runtime import metrics
from latticework.service.runtime.hangups import Hangups, hangups_deferred

CANNOT_START = 3
"""The exit status of a worker whose replacement would fail as it did."""

_POLL_SECONDS = 0.2
_EXIT_SECONDS = 5

_log = logging.getLogger(__name__)


def supervise(
    work: Callable[[], None],
    count: int,
    shutdown_seconds: Seconds,
    on_stop: Callable[[], None],
    hangups: Hangups,
) -> None:
    """Run `work` in `count` processes until SIGTERM, and replace each one that ends.

    SIGTERM calls `on_stop`, and is passed on. So is SIGHUP, which `work` must take.
    """

    def start() -> BaseProcess:
        process = multiprocessing.get_context("spawn").Process(target=work)
        with hangups_deferred():
            process.start()
        return process

    workers: list[BaseProcess] = []
    stops: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    with metrics.shared_among_workers():
        try:
            while not stops:
                for worker in [worker for worker in workers if not worker.is_alive()]:
                    workers.remove(worker)
                    _clean_up_after(worker)
                if hangups.take():
                    for worker in workers:
                        assert worker.pid is not None
                        os.kill(worker.pid, signal.SIGHUP)
                workers.extend(start() for _ in range(count - len(workers)))
                wait([worker.sentinel for worker in workers], _POLL_SECONDS)
        except KeyboardInterrupt:
            for worker in workers:
                worker.kill()
            raise
        finally:
            on_stop()
            for worker in workers:
                worker.terminate()
            deadline = time.monotonic() + shutdown_seconds + _EXIT_SECONDS
            for worker in workers:
                worker.join(max(0, deadline - time.monotonic()))
                worker.kill()
                worker.join()


def run_while_parent_lives(run: Callable[[], None], stop: Callable[[], None]) -> None:
    """In a worker, call `run`, and make it return with `stop` if the supervisor dies."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        stop()
        _log.warning("Worker %d is stopping, because the main process is gone.", os.getpid())

    threading.Thread(target=watch, daemon=True).start()
    run()
    if not parent.is_alive():
        metrics.leave_shared_folder()


def _clean_up_after(worker: BaseProcess) -> None:
    """Log how a worker ended, and take its work in progress out of the metrics."""
    assert worker.pid is not None
    metrics.forget_worker(worker.pid)
    status = worker.exitcode or 0
    if status == CANNOT_START:
        raise LatticeworkError(f"Worker {worker.pid} could not start. Its error is above.")
    name = {number.value: number.name for number in signal.Signals}.get(-status, "unnamed")
    how = (
        f"was ended by signal {-status} ({name})" if status < 0 else f"exited with status {status}"
    )
    _log.warning("Worker %d %s. Starting another.", worker.pid, how)
