"""The TCP transport for Wyoming: it carries `WyomingProtocol`'s events, within the limits."""

import asyncio
import logging
import socket
import time
from contextlib import suppress
from functools import partial

from wyoming.asr import Transcript
from wyoming.error import Error
from wyoming.event import Event, async_write_event

from latticework.errors import Cancelled, InputError
from latticework.service.http.admission import log_fault
from latticework.service.http.errors import (
    CLIENT_LEFT,
    ApiError,
    error_body,
    server_fault,
    to_http_error,
)
from latticework.service.runtime.errors import OverloadedError
from latticework.service.runtime.patience import Patience
from latticework.service.runtime.service import Service
from latticework.service.wyoming.inbox import Inbox
from latticework.service.wyoming.protocol import WyomingProtocol

_SPARE_CONNECTIONS = 64  # beyond `max_streams`, for clients that are sending no audio
_COMMAND_SECONDS = 10  # how long audio may go on at shutdown
_LINGER_SECONDS = 2

_log = logging.getLogger(__name__)


async def start_server(service: Service, listener: socket.socket) -> asyncio.Server:
    """Serve Wyoming on a bound socket, until the returned server is closed."""
    connections: set[asyncio.StreamWriter] = set()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connections.add(writer)
        try:
            if len(connections) > service.settings.max_streams + _SPARE_CONNECTIONS:
                _record(service, 503, 0)
                return
            with suppress(OSError, asyncio.CancelledError):
                await _Connection(service, reader, writer).run()
        finally:
            connections.remove(writer)
            writer.transport.abort()

    return await asyncio.start_server(serve, sock=listener)


class _Connection:
    """Passes a client's events through the protocol, and sends its replies."""

    def __init__(
        self, service: Service, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._service, self._reader, self._writer = service, reader, writer
        self._protocol, self._inbox = WyomingProtocol(service), Inbox(reader)
        self._idle_seconds = service.settings.idle_seconds
        self._patience, self._began = Patience(self._idle_seconds), time.perf_counter()
        writer.transport.set_write_buffer_limits(0)  # so that a drained reply has been sent

    async def run(self) -> None:
        """Serve the connection until either side ends it."""
        self._service.stream_enders.add(self._end)
        if self._service.stopping:
            self._end()
        try:
            await self._converse()
        except (Cancelled, OSError):
            self._record(CLIENT_LEFT)
        except (ApiError, InputError, OverloadedError) as error:
            await self._refuse(error)
        except Exception as error:
            log_fault(error)
            await self._refuse(server_fault())
        finally:
            self._protocol.close()
            self._inbox.reading.cancel()
            self._service.stream_enders.remove(self._end)
        await self._linger()

    def _end(self) -> None:
        """End at shutdown. A command that is being spoken has a little time to finish."""
        seconds = min(_COMMAND_SECONDS, self._service.settings.shutdown_seconds / 2)
        asyncio.get_running_loop().call_later(seconds * self._protocol.listening, self._inbox.end)

    async def _converse(self) -> None:
        threads, protocol = self._service.stream_threads, self._protocol
        while received := await self._receive():
            event, size = received
            if not protocol.listening:
                self._began = time.perf_counter()
            reply = await threads.run(partial(protocol.handle, event), self._inbox.gone, size)
            await self._send(reply)
            if reply and Transcript.is_type(reply.type):
                self._record(200)
                if self._service.stopping:
                    return
        if protocol.listening:
            await self._send_last_words()
            self._record(503 if self._service.stopping else CLIENT_LEFT)

    async def _receive(self) -> tuple[Event, int] | None:
        idle = ApiError(408, "The connection was idle for too long. Open a new one.", "timeout")
        try:
            with self._patience.waiting():
                async with asyncio.timeout(self._idle_seconds):
                    received = await self._inbox.next()
        except TimeoutError:
            raise idle from None
        self._patience.received(received[1] if received else 0)
        # Tiny events may keep a connection open, but not while places are scarce.
        scarce = 2 * len(self._service.stream_enders) > self._service.settings.max_streams
        if received and scarce and self._patience.seconds <= 0:
            raise idle
        return received

    async def _refuse(self, error: Exception) -> None:
        """Send the words so far, and then an error."""
        self._record(to_http_error(error).status_code)
        detail = error_body(error)["error"]
        with suppress(Cancelled):
            await self._send_last_words()
        await self._send(Error(detail["message"], detail["code"]).event())

    async def _send_last_words(self) -> None:
        if self._protocol.listening:
            threads = self._service.stream_threads
            await self._send(await threads.run(self._protocol.last_words, self._inbox.gone))

    async def _send(self, event: Event | None) -> None:
        if event is not None:
            async with asyncio.timeout(self._idle_seconds):
                await async_write_event(event, self._writer)

    async def _linger(self) -> None:
        """Let the client finish sending, since closing on it would discard our last reply."""
        await asyncio.wait([self._inbox.reading])
        self._writer.write_eof()
        async with asyncio.timeout(_LINGER_SECONDS):
            while await self._reader.read(1 << 16):
                pass

    def _record(self, status: int) -> None:
        _record(self._service, status, time.perf_counter() - self._began)


def _record(service: Service, status: int, seconds: float) -> None:
    service.metrics.requests.labels("wyoming", status).inc()
    _log.info("wyoming %d %.3f s", status, seconds)
