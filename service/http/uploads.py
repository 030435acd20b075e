"""The limits on requests' bodies: their size, their speed, their number and their total."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from starlette.requests import HTTPConnection
from starlette.types import Message, Receive

from latticework.service.http.errors import CLIENT_LEFT, ApiError
from latticework.service.runtime.patience import LEAST_BYTES_PER_SECOND, Patience
from latticework.service.runtime.service import Service

_SPARE_UPLOADS = 256


@dataclass(eq=False)
class _Upload:
    """The body of one admitted request."""

    patience: Patience
    size: int = 0
    queued: bool = False


class Uploads:
    """Reads bodies within the limits. A request takes its place in the queue only once it is whole.

    So slow clients keep nobody waiting.
    """

    def __init__(self, service: Service) -> None:
        self._service = service
        self._count = self._bytes = 0  # of all admitted requests

    @contextmanager
    def admit(self, connection: HTTPConnection, receive: Receive) -> Iterator[Receive]:
        """Refuse a request by its headers, or give the function with which to read its body.

        `connection.state.body_bytes` counts what has been read.
        """
        service, upload = self._service, _Upload(Patience(self._service.settings.idle_seconds))
        self._check_size(int(connection.headers.get("content-length", 0)))
        _check_room(not service.full and self._count < service.capacity + _SPARE_UPLOADS)

        async def receive_within_limits() -> Message:
            message = await (receive() if upload.queued else self._read(upload, receive))
            connection.state.body_bytes = upload.size
            return message

        self._count += 1
        try:
            with service.metrics.admitted.track_inprogress():
                yield receive_within_limits
        finally:
            self._count -= 1
            self._bytes -= upload.size
            service.queued -= upload.queued

    async def _read(self, upload: _Upload, receive: Receive) -> Message:
        service = self._service
        try:
            with upload.patience.waiting():
                async with asyncio.timeout(upload.patience.seconds):
                    message = await receive()
        except TimeoutError:
            cause = f"The upload stalled, or sent under {LEAST_BYTES_PER_SECOND} bytes a second."
            raise ApiError(408, f"{cause} Send it again.", "timeout") from None
        if message["type"] == "http.disconnect":
            raise ApiError(CLIENT_LEFT, "The client left.", "cancelled")
        size = len(message.get("body", b""))
        upload.patience.received(size)
        upload.size += size
        self._bytes += size
        self._check_size(upload.size)
        _check_room(self._bytes <= service.capacity * service.settings.max_upload_bytes)
        if not message.get("more_body"):
            _check_room(not service.full)
            upload.queued = True
            service.queued += 1
        return message

    def _check_size(self, size: int) -> None:
        if size > self._service.settings.max_upload_bytes:
            limit = self._service.settings.max_upload_mb
            message = f"The upload is over the limit of {limit:g} MB. Compress or split it."
            raise ApiError(413, message, "limit_exceeded")


def _check_room(has_room: bool) -> None:
    if not has_room:
        raise ApiError(503, "The server's queue is full. Try again shortly.", "overloaded")
