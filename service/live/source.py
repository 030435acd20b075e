"""What `listen` knows of a source of live audio."""

from collections.abc import Iterator
from threading import Event
from typing import Protocol

CHUNK_SECONDS = 0.08
POLL_SECONDS = 0.05
"""How long a source may wait for audio before it looks whether to stop."""


class Source(Protocol):
    """Gives 16-bit little-endian mono PCM."""

    rate: int

    def chunks(self, stop: Event) -> Iterator[bytes]:
        """Yield whole samples, `CHUNK_SECONDS` at a time, until they end or `stop` is set."""
