"""Closes the connections that a client holds without sending a request or reading a reply."""

import asyncio
import socket
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

from latticework._types import Seconds

_LEAST_READ_BYTES = 1024
# The seconds of silence before TCP probes the peer, the seconds between probes, and their number.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6}


class WatchedConnection(H11Protocol):
    """uvicorn's HTTP connection, with deadlines for a request's headers and for reading replies.

    uvicorn's own timer runs only after a reply, and any byte stops it.
    """

    def __init__(self, *arguments: Any, idle_seconds: Seconds, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._idle_seconds, self._unsent = idle_seconds, 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """Start the deadline, and have TCP notice a peer that vanishes without closing."""
        super().connection_made(transport)
        self._timer = self.loop.call_later(self._idle_seconds, self._check)
        peer = transport.get_extra_info("socket")
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def on_response_complete(self) -> None:
        """Give the next request the whole time."""
        self._timer.cancel()
        self._timer = self.loop.call_later(self._idle_seconds, self._check)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        """Stop the deadline."""
        self._timer.cancel()
        super().connection_lost(exc)

    def _check(self) -> None:
        """Close the connection if it is stuck. This goes on after an upgrade to a WebSocket."""
        transport = self.transport
        before, self._unsent = self._unsent, transport.get_write_buffer_size()
        if before and self._unsent and abs(before - self._unsent) < _LEAST_READ_BYTES:
            transport.abort()
            return
        if transport.get_protocol() is self and (not self.cycle or self.cycle.response_complete):
            transport.close()  # which first sends what is left of a reply
        if self._unsent or not transport.is_closing():
            self._timer = self.loop.call_later(self._idle_seconds, self._check)
