"""A WebSocket's incoming messages, read ahead so that a disconnection is seen during decoding."""

import asyncio

from fastapi import WebSocket

MAX_MESSAGE_BYTES = 16 << 20

_OVERHEAD_BYTES = 1024  # charged for each message, so that empty ones cannot pile up


class Inbox:
    """Holds a socket's unanswered messages. It stops reading while they exceed one full message."""

    def __init__(self, socket: WebSocket) -> None:
        self._messages = asyncio.Queue[str | bytes | None]()
        self._bytes, self._taken = 0, asyncio.Event()
        self.gone = asyncio.ensure_future(self._read(socket))
        """Done once the client has disconnected. Cancel it to stop reading."""

    async def next(self) -> str | bytes | None:
        """Return the next message, or None after `end` or a disconnection."""
        message = await self._messages.get()
        self._bytes -= len(message or "") + _OVERHEAD_BYTES
        self._taken.set()
        return None if self.gone.done() else message

    def end(self) -> None:
        """Make `next` return None after the messages that have arrived."""
        self._messages.put_nowait(None)

    async def _read(self, socket: WebSocket) -> None:
        try:
            while (event := await socket.receive())["type"] != "websocket.disconnect":
                message = event["text"] if event.get("bytes") is None else event["bytes"]
                self._messages.put_nowait(message)
                self._bytes += len(message) + _OVERHEAD_BYTES
                while self._bytes > MAX_MESSAGE_BYTES + _OVERHEAD_BYTES:
                    self._taken.clear()
                    await self._taken.wait()
        finally:
            self.end()
