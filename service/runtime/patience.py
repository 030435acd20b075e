"""How long the server waits for a client that sends slowly."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from latticework._types import Seconds

LEAST_BYTES_PER_SECOND = 500
"""Less than any speech codec in common use makes, so that live audio is always fast enough."""
_MOST_DEBT_SECONDS = 0.5


class Patience:
    """A store of seconds that waiting for a client uses up, and that the client's bytes refill.

    It holds `idle_seconds` at most, so an early burst does not pay for a long trickle.
    """

    def __init__(self, idle_seconds: Seconds) -> None:
        self._most = idle_seconds
        self.seconds = idle_seconds
        """How much longer to wait."""

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Charge the time spent inside. The time that the server itself takes is not charged."""
        began = time.monotonic()
        try:
            yield
        finally:
            self.seconds -= time.monotonic() - began

    def received(self, size: int) -> None:
        """Credit `size` bytes."""
        # The debt is bounded too, so that a client that speeds up is soon in credit again.
        seconds = max(-_MOST_DEBT_SECONDS, self.seconds) + size / LEAST_BYTES_PER_SECOND
        self.seconds = min(self._most, seconds)
