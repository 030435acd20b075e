"""Sparse posteriors: how much of each frame belongs to each pdf, or to each Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Flags, Floats, Ints


@dataclass(frozen=True)
class Posteriors:
    """Sparse posteriors as columns [entries]. A frame may have many entries, or none."""

    frames: Ints
    owners: Ints
    """The pdf or the Gaussian of each entry."""
    weights: Floats

    @classmethod
    def certain(cls, owners: Ints) -> "Posteriors":
        """Return the posteriors of a hard alignment, which gives each frame one owner."""
        return cls(np.arange(len(owners)), owners, np.ones(len(owners), np.float32))

    @classmethod
    def joined(cls, parts: Sequence["Posteriors"], lengths: Sequence[int]) -> "Posteriors":
        """Concatenate the posteriors of utterances with these numbers of frames."""
        starts = offsets_of(np.array(lengths))
        rows = ((p.frames + n, p.owners, p.weights) for p, n in zip(parts, starts, strict=False))
        return cls(*map(np.concatenate, zip(*rows, strict=True)))

    def take(self, rows: Ints | Flags | slice) -> "Posteriors":
        """Return the selected entries."""
        return Posteriors(self.frames[rows], self.owners[rows], self.weights[rows])

    def by_frame(self, table: Floats, frames: int) -> Floats:
        """Return each frame's weighted sum [frames, width] of its owners' rows of `table`."""
        return _native.weighted_sums(frames, self.frames, self.owners, self.weights, table)

    def by_owner(self, table: Floats, owners: int) -> Floats:
        """Return each owner's weighted sum [owners, width] of its frames' rows of `table`."""
        return _native.weighted_sums(owners, self.owners, self.frames, self.weights, table)
