"""Reads Kaldi's serialisation of tokens, numbers, vectors and matrices, binary or text."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from latticework._text import decompressed, reading
from latticework._types import Floats, Ints
from latticework.errors import InputError

_TOKEN = re.compile(rb"\s*(\S{1,256})\s?")
_MAX_EXPANSION = 100
"""A compressed file may hold this many times its size."""
_BLOCK = 1 << 24


class Reader:
    """A cursor over a Kaldi object. It raises `ValueError` for what it cannot read.

    Binary arrays are read-only views of the data, so a size field cannot make it allocate.
    """

    def __init__(self, data: bytes) -> None:
        self.binary = data.startswith(b"\0B")
        self._data, self._at = data, 2 * self.binary

    @property
    def remaining(self) -> int:
        """The number of bytes that are not yet read."""
        return len(self._data) - self._at

    def peek(self) -> str:
        """Return the next token without reading it, or "" at the end."""
        match = _TOKEN.match(self._data, self._at)
        return match[1].decode(errors="replace") if match else ""

    def token(self) -> str:
        """Read a token, and the space after it."""
        if not (match := _TOKEN.match(self._data, self._at)):
            raise ValueError("it is cut short")
        self._at = match.end()
        return match[1].decode(errors="replace")

    def expect(self, expected: str) -> "Reader":
        """Read a token that must be `expected`."""
        if (token := self.token()) != expected:
            raise ValueError(f"it has {token[:20]!r} where {expected} should be")
        return self

    def accept(self, expected: str) -> bool:
        """Read the next token only if it is `expected`, and return whether it was."""
        return self.peek() == expected and bool(self.token())

    def line(self) -> str:
        """Read the rest of the line, as in an nnet3 model's configuration."""
        if (end := self._data.find(b"\n", self._at)) < 0:
            raise ValueError("it is cut short")
        start, self._at = self._at, end + 1
        return self._data[start:end].decode(errors="replace").strip()

    def rest(self) -> bytes:
        """Read all that is left."""
        return self._take(self.remaining)

    def integer(self) -> int:
        """Read an integer of 32 bits."""
        if not self.binary:
            if abs(value := int(self.token())) >> 31:
                raise ValueError("it has an integer that is too large")
            return value
        field = self._take(5)
        if field[0] not in (4, 252):  # the size is negative for an unsigned type
            raise ValueError("it has something else where an integer should be")
        return int.from_bytes(field[1:], "little", signed=True)

    def count(self) -> int:
        """Read the number of items that follow, which the rest of the file must have room for."""
        if not 0 <= (count := self.integer()) <= self.remaining:
            raise ValueError("it is cut short")
        return count

    def real(self) -> float:
        """Read a float or a double."""
        if not self.binary:
            return float(self.token())
        if (size := self._take(1)[0]) not in (4, 8):
            raise ValueError("it has something else where a number should be")
        return float(self._array(f"<f{size}", 1)[0])

    def boolean(self) -> bool:
        """Read T or F."""
        letter = self._take(1).decode("latin-1") if self.binary else self.token()
        if letter not in ("T", "F"):
            raise ValueError("it has something else where T or F should be")
        return letter == "T"

    def integers(self) -> Ints:
        """Read a vector of integers."""
        if self.binary:
            return self._array("<i4", self.integer()).astype(np.int64)
        return np.array(self._bracketed().split(), np.int64)

    def integer_pairs(self) -> Ints:
        """Read a vector of pairs of integers, as [pairs, 2]."""
        if self.binary:
            return self._array("<i4", 2 * self.integer()).astype(np.int64).reshape(-1, 2)
        return np.array(self._bracketed().replace(b",", b" ").split(), np.int64).reshape(-1, 2)

    def vector(self) -> Floats:
        """Read a vector, in the precision that it was stored in."""
        if not self.binary:
            return np.array(self._bracketed().split(), np.float64)
        return self._array(self._dtype("V"), self.integer())

    def matrix(self) -> Floats:
        """Read a matrix [rows, columns], in the precision that it was stored in."""
        if not self.binary:
            text = self._bracketed().strip()
            values = np.array(text.split(), np.float64)
            columns = len(text.partition(b"\n")[0].split())
            return values.reshape(len(values) // max(columns, 1), columns)
        dtype, rows, columns = self._dtype("M"), self.count(), self.count()
        return self._array(dtype, rows * columns).reshape(rows, columns)

    def symmetric(self) -> Floats:
        """Read a packed symmetric matrix (`SpMatrix`), as a full one."""
        if self.binary:
            dtype, size = self._dtype("P"), self.count()
            values = self._array(dtype, size * (size + 1) // 2)
        else:
            size = int((2 * len(values := self.vector())) ** 0.5)
        full, (rows, columns) = np.empty((size, size), values.dtype), np.tril_indices(size)
        full[rows, columns] = full[columns, rows] = values
        return full

    def _dtype(self, shape: str) -> str:
        if (kind := self.token()) not in (f"F{shape}", f"D{shape}"):
            raise ValueError(f"it has {kind[:20]!r} where numbers should be")
        return "<f4" if kind[0] == "F" else "<f8"

    def _bracketed(self) -> bytes:
        start = self.expect("[")._at
        if (end := self._data.find(b"]", start)) < 0:
            raise ValueError("it is cut short")
        self._at = end + 1
        return self._data[start:end]

    def _advance(self, size: int) -> int:
        if not 0 <= size <= self.remaining:
            raise ValueError("it is cut short")
        self._at += size
        return self._at - size

    def _take(self, size: int) -> bytes:
        return self._data[self._advance(size) : self._at]

    def _array(self, dtype: str, count: int) -> Floats:
        start = self._advance(count * np.dtype(dtype).itemsize)
        return np.frombuffer(self._data, dtype, count, start)


@contextmanager
def open_reader(path: Path, kind: str) -> Iterator[Reader]:
    """Yield a reader of a file, and turn any parsing error into an `InputError`.

    `kind` is what the file should be, such as "tree".
    """
    with reading(path), path.open("rb") as file:
        room, source, blocks = _MAX_EXPANSION * path.stat().st_size + _BLOCK, decompressed(file), []
        while room >= 0 and (block := source.read(_BLOCK)):
            blocks.append(block)
            room -= len(block)
    if room < 0:
        raise InputError(f"{path}: expands too far to be a Kaldi {kind}. Check the path.")
    data = b"".join(blocks).removeprefix(b"\xef\xbb\xbf")
    blocks.clear()
    try:
        with np.errstate(all="ignore"):
            yield Reader(data)
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"{path}: is not a Kaldi {kind}: {error}. Check the path.") from None
