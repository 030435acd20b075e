"""Prometheus metrics. Labels come from fixed sets, and never from a request."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import prometheus_client as prometheus
from prometheus_client import Counter, Gauge, Histogram, multiprocess

_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"


class Metrics:
    """The counters, gauges and histogram of one server process."""

    def __init__(self) -> None:
        self._registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        self.requests = Counter(
            "latticework_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self.seconds = Histogram(
            "latticework_request_seconds",
            "Time from a request's arrival to its reply.",
            ["route"],
            buckets=[0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800],
            registry=registry,
        )
        self.audio = Counter("latticework_audio_seconds", "Audio transcribed.", registry=registry)
        gauge = partial(Gauge, multiprocess_mode="livesum", registry=registry)
        self.admitted = gauge(
            "latticework_requests_admitted", "Requests that are uploading, waiting or running."
        )
        self.running = gauge("latticework_requests_running", "Requests whose work has begun.")
        self.streams = gauge("latticework_streams_open", "Open streams.")

    def render(self) -> bytes:
        """Return the metrics in Prometheus's text format, summed over all worker processes."""
        if _SHARED_FOLDER not in os.environ:
            return prometheus.generate_latest(self._registry)
        all_workers = prometheus.CollectorRegistry()
        multiprocess.MultiProcessCollector(all_workers)  # type: ignore[no-untyped-call]
        return prometheus.generate_latest(all_workers)


@contextmanager
def shared_among_workers() -> Iterator[None]:
    """Make the processes that are started inside keep their metrics in one temporary folder."""
    with tempfile.TemporaryDirectory(prefix="latticework-metrics-") as folder:
        os.environ[_SHARED_FOLDER] = folder
        try:
            yield
        finally:
            del os.environ[_SHARED_FOLDER]


def forget_worker(pid: int) -> None:
    """Drop the gauges of a worker that has ended. Its counts stay in the totals."""
    multiprocess.mark_process_dead(pid)  # type: ignore[no-untyped-call]


def leave_shared_folder() -> None:
    """Drop this worker's gauges, and remove the folder if no other worker has any."""
    forget_worker(os.getpid())
    folder = Path(os.environ[_SHARED_FOLDER])
    if not any(folder.glob("gauge_live*")):
        shutil.rmtree(folder, ignore_errors=True)
