"""Full covariances within runs of neighbouring dimensions (Bell 2010, 3.2.2)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Ints
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Sparse


@dataclass(frozen=True, kw_only=True)
class BlockDiagonal(Covariance):
    """Block-diagonal covariances, with `blocks` runs of about equal length."""

    size: float = 0.4
    blocks: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(1 <= self.blocks <= 256, "1 to 256 blocks")

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Sparse:
        """Invert the sample covariances within each block."""
        return within_blocks(statistics, np.arange(statistics.dim) * self.blocks // statistics.dim)


def within_blocks(statistics: Statistics, blocks: Ints) -> Sparse:
    """Return block-diagonal precisions.

    `blocks` [dim] or [gaussians, dim] names each dimension's block.
    """
    together = blocks[..., :, None] == blocks[..., None, :]
    return Sparse.of(np.linalg.inv(statistics.regular * together) * together)
