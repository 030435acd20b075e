"""How much of each frame belongs to each pdf, or to each Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._types import Flags, Floats, Ints


@dataclass(frozen=True)
class Posteriors:
    """Columns [entries]. A frame may have many entries, or none."""

    frames: Ints
    owners: Ints
    weights: Floats

    @classmethod
    def certain(cls, owners: Ints) -> "Posteriors":
        """From the one owner of each frame."""
        return cls(np.arange(len(owners)), owners, np.ones(len(owners), np.float32))

    @classmethod
    def joined(cls, parts: Sequence["Posteriors"], lengths: Sequence[int]) -> "Posteriors":
        """Of utterances of these lengths, laid end to end."""
        starts = offsets_of(np.array(lengths))
        return cls(
            np.concatenate([p.frames + start for p, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.owners for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def take(self, rows: Ints | Flags | slice) -> "Posteriors":
        return Posteriors(self.frames[rows], self.owners[rows], self.weights[rows])

    def by_frame(self, table: Floats, frames: int) -> Floats:
        """[frames, width]: the weighted sums of the owners' rows of `table`."""
        return _native.weighted_sums(frames, self.frames, self.owners, self.weights, table)

    def by_owner(self, table: Floats, owners: int) -> Floats:
        """[owners, width]: the weighted sums of the frames' rows of `table`."""
        return _native.weighted_sums(owners, self.owners, self.frames, self.weights, table)
