"""A connection's incoming events, read ahead so that a disconnection is seen during decoding."""

import asyncio
from typing import cast

from wyoming.audio import AudioChunk, AudioStart
from wyoming.event import Event, async_read_event

from latticework.errors import Cancelled, InputError, LimitError
from latticework.service.http.inbox import MAX_MESSAGE_BYTES

_OVERHEAD_BYTES = 1024  # charged for each event, so that empty ones cannot pile up
_NOT_AN_EVENT = (
    "That is not a Wyoming event, which begins with a line of JSON, under 64 KB, that has a "
    "'type'. HTTP is served on another port."
)


class _BoundedReader:
    """Reads one event's bytes for `async_read_event`, which trusts the sizes in its header."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader, self.size = reader, 0

    async def readline(self) -> bytes:
        """Read the header."""
        line = await self._reader.readline()
        if not line:
            raise EOFError
        self.size += len(line)
        return line

    async def readexactly(self, size: int) -> bytes:
        """Read the data or the payload, unless it is too large."""
        self.size += size
        if self.size > MAX_MESSAGE_BYTES:
            limit = MAX_MESSAGE_BYTES >> 20
            raise LimitError(f"An event is over the limit of {limit} MB. Split it.")
        return await self._reader.readexactly(size)


class Inbox:
    """Holds a connection's unanswered events. It stops reading while they exceed one full event."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._events = asyncio.Queue[tuple[Event, int] | InputError | None]()
        self._bytes, self._taken = 0, asyncio.Event()
        self.gone: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Done once the client has left in the middle of its audio, or reset the connection."""
        self.reading = asyncio.ensure_future(self._read(reader))
        """Cancel it to stop reading."""

    async def next(self) -> tuple[Event, int] | None:
        """Return the next event and its size, or None after `end` or the client's last event."""
        item = await self._events.get()
        if self.gone.done():
            raise Cancelled("The client left.")
        if isinstance(item, InputError):
            raise item
        if item:
            self._bytes -= item[1] + _OVERHEAD_BYTES
            self._taken.set()
        return item

    def end(self) -> None:
        """Make `next` return None after the events that have arrived."""
        self._events.put_nowait(None)

    async def _read(self, reader: asyncio.StreamReader) -> None:
        last = ""
        try:
            while True:
                event, size = await _read_event(reader)
                self._events.put_nowait((event, size))
                last, self._bytes = event.type, self._bytes + size + _OVERHEAD_BYTES
                while self._bytes > MAX_MESSAGE_BYTES:
                    self._taken.clear()
                    await self._taken.wait()
        except InputError as error:
            self._events.put_nowait(error)
        except (EOFError, OSError) as error:
            # A client such as netcat closes its own side, and then waits for the reply.
            if isinstance(error, OSError) or AudioChunk.is_type(last) or AudioStart.is_type(last):
                self.gone.set_result(None)
        finally:
            self.end()


async def _read_event(reader: asyncio.StreamReader) -> tuple[Event, int]:
    bounded = _BoundedReader(reader)
    try:
        event = await async_read_event(cast(asyncio.StreamReader, bounded))
    except (AttributeError, KeyError, TypeError, RecursionError):
        event = None
    if event is None or not isinstance(event.data or {}, dict):
        raise InputError(_NOT_AN_EVENT)
    return Event(event.type, event.data or {}, event.payload), bounded.size
