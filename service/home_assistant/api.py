"""A client of Home Assistant's WebSocket API: authentication, commands and events."""

import json
import logging
import socket
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect
from websockets.uri import parse_uri

from latticework._types import Seconds
from latticework.errors import LatticeworkError

_CONNECT_SECONDS, _REPLY_SECONDS = 5, 30
_MAX_MESSAGE_BYTES = 128 << 20  # the states of a large house are a few megabytes
_NO_LOG = logging.Logger(__name__, logging.CRITICAL + 1)  # the library's would show the token
_NEW_TOKEN = (
    "Make a long-lived access token in an administrator's profile, and start the server with it "
    "in LATTICEWORK_HOME_ASSISTANT_TOKEN."
)


class UnreachableError(LatticeworkError):
    """Home Assistant did not answer as its API says, and may do so later."""


class TokenError(LatticeworkError):
    """Home Assistant refused the token, so that trying again cannot help."""


class Connection:
    """An authenticated connection, for one thread."""

    def __init__(self, websocket: ClientConnection, token: str) -> None:
        self._websocket, self._ids = websocket, count(1)
        self._events: deque[dict[str, Any]] = deque()
        if self._receive(_CONNECT_SECONDS)["type"] != "auth_required":
            raise UnreachableError("it did not ask for a token")
        websocket.send(json.dumps({"type": "auth", "access_token": token}))
        if self._receive(_REPLY_SECONDS)["type"] != "auth_ok":
            raise TokenError(f"Home Assistant refused the token. {_NEW_TOKEN}")

    def call(self, command: str, optional: bool = False, **fields: Any) -> Any:
        """Return a command's result. An `optional` one that fails, as in old versions, has none."""
        number, deadline = next(self._ids), time.monotonic() + _REPLY_SECONDS
        self._websocket.send(json.dumps({"id": number, "type": command, **fields}))
        while (reply := self._receive(deadline - time.monotonic())).get("id") != number:
            if reply["type"] == "event":
                self._events.append(reply["event"])
        if reply["success"] or optional:
            return reply.get("result")
        if reply["error"]["code"] == "unauthorized":
            raise TokenError(f"Home Assistant's token is not an administrator's. {_NEW_TOKEN}")
        raise UnreachableError(f"its command {command} failed")

    def next_event(self, seconds: Seconds) -> dict[str, Any] | None:
        """Return the next event of any subscription, or None if none comes in this time."""
        if self._events:
            return self._events.popleft()
        try:
            return dict(self._receive(seconds).get("event", {}))
        except TimeoutError:
            return None

    def _receive(self, seconds: Seconds) -> dict[str, Any]:
        return dict(json.loads(self._websocket.recv(max(0, seconds))))


@contextmanager
def connected(url: str, token: str) -> Iterator[Connection]:
    """Connect, and turn any failure inside into an error that quotes nothing that was sent."""
    address = parse_uri(url)
    try:
        # With a socket of our own, no proxy or redirection can take the token elsewhere.
        with socket.create_connection((address.host, address.port), _CONNECT_SECONDS) as direct:
            direct.settimeout(None)
            with connect(
                url,
                sock=direct,
                open_timeout=_CONNECT_SECONDS,
                close_timeout=1,
                max_size=_MAX_MESSAGE_BYTES,
                max_queue=None,
                logger=_NO_LOG,
            ) as websocket:
                yield Connection(websocket, token)
    except OSError as error:
        raise UnreachableError(error.strerror or "it did not answer in time") from None
    except WebSocketException as error:
        raise UnreachableError(f"its WebSocket failed: {type(error).__name__}") from None
    except (AttributeError, LookupError, TypeError, ValueError):
        raise UnreachableError("the reply is not that of its WebSocket API") from None
