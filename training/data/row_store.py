"""Keeps matrices on disk and reads them as needed, so memory does not grow with the corpus."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticework._atomic import atomic
from latticework._ragged import offsets_of
from latticework._text import reading
from latticework._types import Ints
from latticework.errors import InputError


@dataclass(frozen=True)
class RowStore:
    """Matrices of one width, stored end to end in a raw file, and indexed by number."""

    path: Path
    offsets: Ints
    """Matrix n has the rows from `offsets[n]` to the next."""
    width: int
    dtype: str = "f4"

    @classmethod
    def write(cls, path: Path, matrices: Iterable[NDArray[Any]], dtype: str = "f4") -> "RowStore":
        """Write the matrices to `path` atomically, and return their store."""
        lengths, width = [], 0
        with atomic(path) as temporary, temporary.open("wb") as file:
            for matrix in matrices:
                file.write(np.ascontiguousarray(matrix, dtype).data if matrix.size else b"")
                lengths.append(len(matrix))
                width = matrix.shape[1]
        return cls(path.absolute(), offsets_of(np.array(lengths, np.int64)), width, dtype)

    def __getitem__(self, number: int) -> NDArray[Any]:
        return self.joined([number])

    @property
    def lengths(self) -> Ints:
        """The number of rows of each matrix."""
        return np.diff(self.offsets)

    def joined(self, numbers: Sequence[int] | Ints) -> NDArray[Any]:
        """Read these matrices, and return them stacked as [rows, width]."""
        starts, ends = self.offsets[numbers], self.offsets[np.add(numbers, 1)]
        rows = np.empty(((ends - starts).sum(), self.width), self.dtype)
        rest, size = rows.reshape(-1).view(np.uint8).data, self.width * rows.itemsize
        with reading(self.path), self.path.open("rb", buffering=0) as file:
            for start, count in zip(starts.tolist(), (ends - starts).tolist(), strict=True):
                length = count * size
                if length and os.preadv(file.fileno(), [rest[:length]], start * size) != length:
                    raise InputError(f"{self.path}: is cut short. Delete it, and train again.")
                rest = rest[length:]
        return rows
