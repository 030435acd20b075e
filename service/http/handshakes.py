"""Chooses a WebSocket's protocol from its handshake: OpenAI's Realtime at its path, else Vosk's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from starlette.requests import HTTPConnection

from latticework.service.streaming.protocol import StreamProtocol
from latticework.service.streaming.realtime import RealtimeProtocol
from latticework.service.streaming.realtime_events import error_event
from latticework.service.streaming.session import StreamingSession
from latticework.service.streaming.vosk import VoskProtocol

_REALTIME_PATH = "/v1/realtime"
# A browser cannot add a header to a WebSocket, so OpenAI's clients offer these as subprotocols.
_REALTIME, _KEY_PREFIX, _BETA = "realtime", "openai-insecure-api-key.", "openai-beta.realtime-v1"


@dataclass(frozen=True)
class Handshake:
    """How to speak to one client."""

    protocol: Callable[[StreamingSession], StreamProtocol]
    credentials: HTTPConnection
    """The connection, with its key where `check_key` looks for one."""
    subprotocol: str | None = None
    refusal: Callable[[dict[str, Any]], dict[str, Any]] = dict
    """Turns the body of an HTTP error into the message that ends the stream."""


def handshake_of(connection: HTTPConnection) -> Handshake:
    """Return the handshake that a connection's path, query and headers ask for."""
    scope, query = connection.scope, connection.query_params
    if scope["path"].removeprefix(scope.get("root_path", "")).rstrip("/") != _REALTIME_PATH:
        return Handshake(VoskProtocol, connection)
    offered = [name.strip() for names in scope.get("subprotocols", ()) for name in names.split(",")]
    protocol = partial(
        RealtimeProtocol,
        model=query.get("model") or None,
        beta=_BETA in offered or "realtime=v1" in connection.headers.get("openai-beta", ""),
        transcription=query.get("intent") == "transcription",
    )
    keys = [name.removeprefix(_KEY_PREFIX) for name in offered if name.startswith(_KEY_PREFIX)]
    headers = [(b"authorization", f"Bearer {key}".encode()) for key in keys]
    credentials = HTTPConnection({**scope, "headers": [*scope["headers"], *headers]})
    return Handshake(
        protocol, credentials, _REALTIME if _REALTIME in offered else None, error_event
    )
