"""Blocks that each Gaussian finds among its most correlated dimensions (Brand 2007, 3.3)."""

from dataclasses import dataclass

import numpy as np

from latticework.models.acoustic.gmm.covariances.block_diagonal import within_blocks
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Sparse


@dataclass(frozen=True, kw_only=True)
class SparseBlock(Covariance):
    """Block-diagonal covariances whose blocks each Gaussian chooses greedily."""

    block: int = 4
    """The most dimensions in one block."""
    threshold: float = 0.2
    """The least correlation that joins two dimensions."""

    def __post_init__(self) -> None:
        super().__post_init__()
        valid = self.block >= 1 and 0 <= self.threshold <= 1
        self._require(valid, "a positive block, and a threshold from 0 to 1")

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Sparse:
        """Join the most correlated dimensions into blocks, and invert within them.

        Later passes keep the blocks, since a greedy search could find worse ones.
        """
        if isinstance(previous, Sparse):
            linked = previous.matrices(np.arange(len(statistics.means))) != 0
            return within_blocks(statistics, linked.argmax(axis=2))
        rows, columns = np.tril_indices(statistics.dim, -1)
        strengths = np.abs(statistics.correlations[:, rows, columns])
        blocks = np.tile(np.arange(statistics.dim, dtype=np.int16), (len(strengths), 1))
        sizes, live = np.ones_like(blocks), np.arange(len(blocks))
        for pairs in np.argsort(-strengths, axis=1, kind="stable").T:
            live = live[strengths[live, pairs[live]] > self.threshold]
            first, second = blocks[live, rows[pairs[live]]], blocks[live, columns[pairs[live]]]
            joint = sizes[live, first] + sizes[live, second]
            joins = (first != second) & (joint <= min(self.block, statistics.dim))
            at, first, second = live[joins], first[joins], second[joins]
            blocks[at] = np.where(blocks[at] == second[:, None], first[:, None], blocks[at])
            sizes[at, first] = joint[joins]
        return within_blocks(statistics, blocks)
