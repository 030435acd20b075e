"""What one worker process holds: its models, its threads and its counts."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from starlette.requests import HTTPConnection

from latticework.decoder.languages import read_language
from latticework.decoder.recognizer import Recognizer
from latticework.errors import Cancelled
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.metrics import Metrics
from latticework.service.runtime.settings import Settings

Result = TypeVar("Result")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.models = Catalog("model", settings.model, Recognizer)
        self.lms = Catalog("lm", settings.lm, read_language)
        self.metrics = Metrics()
        self.admitted = self.streams = 0
        self._threads = ThreadPoolExecutor(settings.threads)
        # A live stream must not wait for a long file to finish.
        self._stream_threads = ThreadPoolExecutor(settings.threads)

    @property
    def full(self) -> bool:
        return self.admitted >= self.settings.threads + self.settings.queue

    async def run(self, request: Request, work: Callable[[Callable[[], bool]], Result]) -> Result:
        """Wait for a turn, and work in a thread. `work` is given a test of whether to give up."""
        abandoned = threading.Event()

        def counted() -> Result:
            with self.metrics.running.track_inprogress():
                return work(abandoned.is_set)

        async def until_client_leaves() -> None:
            while (await request.receive())["type"] != "http.disconnect":
                pass

        job = self._threads.submit(counted)
        result, left = asyncio.wrap_future(job), asyncio.ensure_future(until_client_leaves())
        try:
            either: list[asyncio.Future[Any]] = [result, left]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            abandoned.set()
            if job.cancel():
                raise Cancelled("The client left.")
            # Work that has begun is awaited, since it is reading the request's files.
            return await result
        finally:
            abandoned.set()
            job.cancel()
            left.cancel()

    async def run_for_stream(self, work: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self._stream_threads.submit(work))


async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]
