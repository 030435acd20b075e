"""The WebSocket transport for live streams: it carries the messages of any `StreamProtocol`."""

import asyncio
import json
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial

from fastapi import WebSocket, WebSocketDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from latticework.errors import Cancelled, InputError, LimitError
from latticework.service.http.admission import check_key, log_fault
from latticework.service.http.errors import ApiError, error_body
from latticework.service.http.handshakes import handshake_of
from latticework.service.http.inbox import MAX_MESSAGE_BYTES, Inbox
from latticework.service.runtime.errors import OverloadedError
from latticework.service.runtime.patience import Patience
from latticework.service.runtime.scheduler import should_stop
from latticework.service.runtime.service import Service
from latticework.service.streaming.protocol import StreamProtocol
from latticework.service.streaming.session import StreamingSession

_NORMAL, _POLICY, _TOO_BIG, _FAULT, _RESTART, _TRY_LATER = 1000, 1008, 1009, 1011, 1012, 1013
_CLIENT_LEFT = (WebSocketDisconnect, Cancelled)

_log = logging.getLogger(__name__)


class _MessageTooBigError(LimitError):
    """A message is over `MAX_MESSAGE_BYTES`."""


_CODES: dict[type[Exception], int] = {OverloadedError: _TRY_LATER, _MessageTooBigError: _TOO_BIG}


def with_streams(app: ASGIApp, service: Service) -> ASGIApp:
    """Return an application that serves each WebSocket as a stream, and leaves HTTP to `app`."""

    async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            await _stream(WebSocket(scope, receive, send), service)
        else:
            await app(scope, receive, send)

    return dispatch


async def _stream(socket: WebSocket, service: Service) -> None:
    """Serve one WebSocket connection, and close it with a code that says how it ended."""
    began, code, handshake = time.perf_counter(), _NORMAL, handshake_of(socket)
    with suppress(*_CLIENT_LEFT):
        await socket.accept(handshake.subprotocol)
        try:
            check_key(service, handshake.credentials)
            with closing(StreamingSession(service, should_stop)) as session:
                code = await _Relay(socket, service, session, handshake.protocol(session)).run()
        except (ApiError, InputError, OverloadedError) as error:
            code = _CODES.get(type(error), _POLICY)
            await socket.send_text(json.dumps(handshake.refusal(error_body(error))))
        except _CLIENT_LEFT:
            raise
        except Exception as error:
            log_fault(error)
            code = _FAULT
        await socket.close(code)
    service.metrics.requests.labels("stream", code).inc()
    _log.info("stream %d %.3f s", code, time.perf_counter() - began)


class _Relay:
    """Passes a socket's messages through a session, and sends its replies."""

    def __init__(
        self,
        socket: WebSocket,
        service: Service,
        session: StreamingSession,
        protocol: StreamProtocol,
    ) -> None:
        self._socket, self._service, self._idle_seconds = socket, service, session.idle_seconds
        self._protocol, self._inbox = protocol, Inbox(socket)
        self._patience = Patience(session.idle_seconds)

    async def run(self) -> int:
        """Relay until the stream ends, and return the close code or raise what ended it."""
        self._service.stream_enders.add(self._inbox.end)
        if self._service.stopping:
            self._inbox.end()
        try:
            return await self._converse()
        except _CLIENT_LEFT:
            self._protocol.abandon()
            raise
        finally:
            self._inbox.gone.cancel()
            self._service.stream_enders.remove(self._inbox.end)

    async def _converse(self) -> int:
        """Answer each message. Any ending that the server chooses follows the last words."""
        await self._send(self._protocol.greeting)
        try:
            while not self._protocol.ended and (message := await self._receive()) is not None:
                await self._send(partial(self._protocol.replies, message), len(message))
        except _CLIENT_LEFT:
            raise
        except Exception:
            await self._send(self._protocol.last_words)
            raise
        if self._protocol.ended:
            return _NORMAL
        await self._send(self._protocol.last_words)
        return _RESTART

    async def _receive(self) -> str | bytes | None:
        """Return the next message, or None if the server is shutting down."""
        try:
            with self._patience.waiting():
                async with asyncio.timeout(self._idle_seconds):
                    message = await self._inbox.next()
        except TimeoutError:
            raise _idle_error() from None
        if self._inbox.gone.done():
            raise WebSocketDisconnect
        if message is None:
            return None
        if len(message) > MAX_MESSAGE_BYTES:
            limit = MAX_MESSAGE_BYTES >> 20
            raise _MessageTooBigError(f"A message is over the limit of {limit} MB. Split it.")
        self._patience.received(len(message))
        # Tiny messages may keep a stream open, but not while places are scarce.
        scarce = 2 * len(self._service.stream_enders) > self._service.settings.max_streams
        if scarce and self._patience.seconds <= 0:
            raise _idle_error()
        return message

    async def _send(self, work: Callable[[], Sequence[str]], size: int = 0) -> None:
        """Run a call of the protocol, whose input has `size` bytes, and send its messages."""
        for text in await self._service.stream_threads.run(work, self._inbox.gone, size):
            if self._inbox.gone.done():
                raise WebSocketDisconnect
            await self._socket.send_text(text)


def _idle_error() -> ApiError:
    return ApiError(408, "The stream was idle for too long. Open a new one.", "timeout")
