"""Gives routes the process's `Service`, and runs their work on its threads."""

import asyncio
import threading
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from starlette.requests import HTTPConnection

from latticework.errors import Cancelled
from latticework.service.runtime.service import Service

Result = TypeVar("Result")


async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def run_in_thread(
    service: Service, request: Request, work: Callable[[Callable[[], bool]], Result]
) -> Result:
    """Run `work` when a request thread is free, and cancel it if the client disconnects.

    `work` receives a function that returns True once it should give up.
    """
    abandoned = threading.Event()

    def tracked_work() -> Result:
        with service.metrics.running.track_inprogress():
            return work(abandoned.is_set)

    async def wait_for_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    job = service.request_threads.submit(tracked_work)
    result, disconnect = asyncio.wrap_future(job), asyncio.ensure_future(wait_for_disconnect())
    try:
        either: list[asyncio.Future[Any]] = [result, disconnect]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        abandoned.set()
        if job.cancel():
            raise Cancelled("The client left.")
        # Work that has begun is awaited, since it is reading the request's files.
        return await result
    finally:
        abandoned.set()
        job.cancel()
        disconnect.cancel()
