"""The state of one server process, whatever protocols it speaks."""

import threading
from concurrent.futures import ThreadPoolExecutor

from latticework.decoder.languages import read_language
from latticework.decoder.recognizer import Recognizer
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.metrics import Metrics
from latticework.service.runtime.settings import Settings


class Service:
    """One worker process's loaded models, thread pools, metrics and counts of work in progress."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.models = Catalog("model", settings.model, Recognizer)
        self.lms = Catalog("lm", settings.lm, read_language)
        self.metrics = Metrics()
        self.admitted = 0
        """The number of requests that are uploading, waiting for a thread or running."""
        self.stream_slots = threading.Semaphore(settings.max_streams)
        self.request_threads = ThreadPoolExecutor(settings.threads)
        self.stream_threads = ThreadPoolExecutor(settings.threads)
        """A pool of their own, so that live streams never wait for a long file to finish."""

    @property
    def full(self) -> bool:
        """Whether every request thread is busy and the queue has no room."""
        return self.admitted >= self.settings.threads + self.settings.queue
