"""The state of one server process, whatever protocols it speaks."""

import asyncio
import threading
from collections.abc import Callable

from latticework.decoder.languages import read_language
from latticework.decoder.recognizer import Recognizer
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.metrics import Metrics
from latticework.service.runtime.scheduler import Scheduler, checkpoint
from latticework.service.runtime.settings import Settings

_PAUSED_REQUESTS = 8
_LINGER_SECONDS = 0.5


class Service:
    """One worker process's loaded models, schedulers, metrics and counts of work in progress."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.models = Catalog("model", settings.model, Recognizer)
        self.lms = Catalog("lm", settings.lm, read_language)
        self.metrics = Metrics()
        self.queued = 0
        """The number of requests that have arrived whole, and are waiting or running."""
        self.stream_slots = threading.Semaphore(settings.max_streams)
        self.stream_enders: set[Callable[[], None]] = set()
        """For each open stream, a function that makes it send its last words and close."""
        self.stopping = False
        """Whether the server is shutting down, so that a new stream should end at once."""
        self.request_threads = Scheduler(settings.threads, settings.threads + _PAUSED_REQUESTS)
        self.stream_threads = Scheduler(settings.threads, max(1, settings.max_streams))
        """Turns of their own, so that no number of requests makes a live stream wait."""

    @property
    def capacity(self) -> int:
        """The most requests that may be waiting or running."""
        return self.settings.threads + self.settings.queue

    @property
    def full(self) -> bool:
        """Whether every request thread is busy and the queue has no room."""
        return self.queued >= self.capacity

    def checkpoint(self) -> None:
        """Let waiting short work go first, and raise `Cancelled` if the caller's client has gone.

        Outside the service's threads it does nothing.
        """
        checkpoint()

    async def end_streams(self) -> None:
        """Ask every open stream to end, and wait until all have."""
        self.stopping = True
        for end in list(self.stream_enders):
            end()
        while self.stream_enders:
            # Also time for the last words to arrive: closing on a client that sends loses them.
            await asyncio.sleep(_LINGER_SECONDS)
