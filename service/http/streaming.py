"""The WebSocket route."""

import asyncio
import json
import logging
import time
from contextlib import suppress
from functools import partial

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from starlette.types import Message

from latticework.errors import Cancelled, InputError
from latticework.service.http.admission import check_key, log_fault
from latticework.service.http.errors import ApiError, error_body, refusal_for
from latticework.service.http.state import Service, TheService
from latticework.service.streaming.vosk import VoskProtocol

MAX_MESSAGE_BYTES = 16 << 20

_NORMAL, _POLICY, _FAULT, _TRY_LATER = 1000, 1008, 1011, 1013

router = APIRouter()
_log = logging.getLogger(__name__)


@router.websocket("/")
@router.websocket("/v1/stream")
async def stream(socket: WebSocket, service: TheService) -> None:
    began, code = time.perf_counter(), _NORMAL
    with suppress(WebSocketDisconnect, Cancelled):
        await socket.accept()
        try:
            check_key(service, socket)
            await _counted(socket, service)
        except (ApiError, InputError) as error:
            code = _TRY_LATER if refusal_for(error).status_code == 503 else _POLICY
            await socket.send_text(json.dumps(error_body(error)))
        except (WebSocketDisconnect, Cancelled):
            raise
        except Exception as error:
            log_fault(error)
            code = _FAULT
        await socket.close(code)
    service.metrics.requests.labels("stream", code).inc()
    _log.info("stream %d %.3f s", code, time.perf_counter() - began)


async def _counted(socket: WebSocket, service: Service) -> None:
    if service.streams >= service.settings.max_streams:
        raise ApiError(
            503,
            f"The limit of {service.settings.max_streams} open streams is reached. Try again "
            "shortly.",
            "overloaded",
        )
    service.streams += 1
    try:
        with service.metrics.streams.track_inprogress():
            await _converse(socket, service)
    finally:
        service.streams -= 1


async def _converse(socket: WebSocket, service: Service) -> None:
    # The next message is awaited during the work, so that a client's leaving is seen at once.
    incoming: asyncio.Future[Message] = asyncio.ensure_future(socket.receive())

    def left() -> bool:
        if not incoming.done():
            return False
        return incoming.cancelled() or incoming.result()["type"] == "websocket.disconnect"

    conversation = VoskProtocol(service, left)
    try:
        while not conversation.ended:
            if not (await asyncio.wait([incoming], timeout=service.settings.idle_seconds))[0]:
                raise ApiError(408, "The stream was idle for too long. Open a new one.", "timeout")
            if left():
                raise WebSocketDisconnect
            message, incoming = incoming.result(), asyncio.ensure_future(socket.receive())
            if message.get("bytes") is None:
                reply = await service.run_for_stream(partial(conversation.command, message["text"]))
            else:
                reply = await service.run_for_stream(partial(conversation.audio, message["bytes"]))
            if left():
                raise WebSocketDisconnect
            if reply is not None:
                await socket.send_text(json.dumps(reply, ensure_ascii=False))
    finally:
        incoming.cancel()
