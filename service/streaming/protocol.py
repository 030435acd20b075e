"""What the WebSocket transport asks of a protocol."""

from collections.abc import Sequence
from typing import Protocol


class StreamProtocol(Protocol):
    """Translates one client's messages to a `StreamingSession`, and its events to JSON text.

    The methods that return messages may decode, and so block. One that raises ends the stream.
    """

    ended: bool
    """Whether the client has ended the stream, after which the transport should close."""

    def greeting(self) -> Sequence[str]:
        """Return the messages to send before the client's first."""

    def replies(self, message: str | bytes) -> Sequence[str]:
        """Return the messages that answer one of the client's."""

    def last_words(self) -> Sequence[str]:
        """Return the result of any unfinished speech, before the server ends the stream."""

    def abandon(self) -> None:
        """Free the stream of a client that has left, without decoding. Log unfinished speech."""
