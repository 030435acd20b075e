"""Gives routes the process's `Service`, and runs their work on its threads."""

import asyncio
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Request
from starlette.requests import HTTPConnection

from latticework.service.runtime.scheduler import should_stop
from latticework.service.runtime.service import Service

Result = TypeVar("Result")


async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def run_in_thread(
    service: Service, request: Request, work: Callable[[Callable[[], bool]], Result]
) -> Result:
    """Run `work` in turns with other requests, and cancel it if the client disconnects.

    `work` receives a function to call often. That waits while shorter work runs, and returns True
    once the work should give up.
    """

    def tracked_work() -> Result:
        with service.metrics.running.track_inprogress():
            return work(should_stop)

    async def wait_for_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    gone = asyncio.ensure_future(wait_for_disconnect())
    try:
        return await service.request_threads.run(tracked_work, gone, request.state.body_bytes)
    finally:
        gone.cancel()
