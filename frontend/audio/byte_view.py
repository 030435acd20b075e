"""Presents pieces of a file to a decoder as a file of their own."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import BinaryIO

_SEARCH_BYTES = 1 << 20
_LONGEST_MATCH = 16


class ByteView:
    """A read-only file made of `pieces`: ranges of another file, and literal bytes.

    It has no name, so no library can guess a format from that, or open the file's siblings.
    """

    def __init__(self, file: "BinaryIO | ByteView", pieces: Iterable[range | bytes]) -> None:
        self._file, self._pieces = file, list(pieces)
        self._starts = [0, *accumulate(map(len, self._pieces))]
        self.size, self._position = self._starts[-1], 0

    def rewound(self) -> "ByteView":
        """Return a view of the same bytes with a position of its own, at the start."""
        return ByteView(self._file, self._pieces)

    def at(self, offset: int, count: int) -> bytes:
        """Return up to `count` bytes from `offset`, without moving the position."""
        found, end = [], min(offset + count, self.size)
        while 0 <= offset < end:
            index = bisect_right(self._starts, offset) - 1
            start = self._starts[index]
            piece = self._pieces[index][offset - start : end - start]
            offset += len(piece)
            if isinstance(piece, range):
                self._file.seek(piece.start)
                piece = self._file.read(len(piece))
            found.append(piece)
        return b"".join(found)

    def find(self, pattern: re.Pattern[bytes], start: int = 0) -> Iterator[int]:
        """Yield the offsets from `start` on at which a pattern of up to 16 bytes matches."""
        step = 4096
        while start < self.size:
            for match in pattern.finditer(self.at(start, step + _LONGEST_MATCH)):
                if match.start() < step:
                    yield start + match.start()
            start, step = start + step, min(2 * step, _SEARCH_BYTES)

    def read(self, count: int = -1) -> bytes:
        """Read as a file does."""
        data = self.at(self._position, self.size if count < 0 else count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        """Seek as a file does, but go to the end if the offset is invalid.

        A damaged header may point anywhere, and the C code that calls this cannot catch errors.
        """
        position = offset + (0, self._position, self.size)[whence]
        self._position = position if 0 <= position < 1 << 62 else self.size
        return self._position

    def tell(self) -> int:
        """Return the position."""
        return self._position
