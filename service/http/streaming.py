"""The WebSocket transport for live streams: it carries `VoskProtocol`'s messages."""

import asyncio
import json
import logging
import time
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from starlette.types import Message

from latticework.errors import Cancelled, InputError
from latticework.service.http.admission import check_key, log_fault
from latticework.service.http.errors import ApiError, error_body
from latticework.service.http.state import TheService
from latticework.service.runtime.errors import OverloadedError
from latticework.service.runtime.service import Service
from latticework.service.streaming.session import StreamingSession
from latticework.service.streaming.vosk import VoskProtocol

MAX_MESSAGE_BYTES = 16 << 20

_NORMAL, _POLICY, _FAULT, _TRY_LATER = 1000, 1008, 1011, 1013

router = APIRouter()
_log = logging.getLogger(__name__)


@router.websocket("/")
@router.websocket("/v1/stream")
async def stream(socket: WebSocket, service: TheService) -> None:
    """Serve one WebSocket connection, and close it with a code that says how it ended."""
    began, code = time.perf_counter(), _NORMAL
    with suppress(WebSocketDisconnect, Cancelled):
        await socket.accept()
        try:
            check_key(service, socket)
            await _relay(socket, service)
        except (ApiError, InputError, OverloadedError) as error:
            code = _TRY_LATER if isinstance(error, OverloadedError) else _POLICY
            await socket.send_text(json.dumps(error_body(error)))
        except (WebSocketDisconnect, Cancelled):
            raise
        except Exception as error:
            log_fault(error)
            code = _FAULT
        await socket.close(code)
    service.metrics.requests.labels("stream", code).inc()
    _log.info("stream %d %.3f s", code, time.perf_counter() - began)


async def _relay(socket: WebSocket, service: Service) -> None:
    """Pass the socket's messages through a session, and send its replies, until `eof`."""

    def disconnected() -> bool:
        if not incoming.done():
            return False
        return incoming.cancelled() or incoming.result()["type"] == "websocket.disconnect"

    session = StreamingSession(service, disconnected)
    protocol, loop = VoskProtocol(session), asyncio.get_running_loop()
    # The next message is awaited during the decoding, so that a disconnection is seen at once.
    incoming: asyncio.Future[Message] = asyncio.ensure_future(socket.receive())
    try:
        while not protocol.ended:
            if not (await asyncio.wait([incoming], timeout=session.idle_seconds))[0]:
                raise ApiError(408, "The stream was idle for too long. Open a new one.", "timeout")
            if disconnected():
                raise WebSocketDisconnect
            message, incoming = incoming.result(), asyncio.ensure_future(socket.receive())
            data = message["text"] if message.get("bytes") is None else message["bytes"]
            reply = await loop.run_in_executor(service.stream_threads, protocol.handle, data)
            if disconnected():
                raise WebSocketDisconnect
            if reply is not None:
                await socket.send_text(json.dumps(reply, ensure_ascii=False))
    finally:
        incoming.cancel()
        session.close()
