"""Probabilistic PCA: a few principal axes, and one variance for the rest (Brand 2007, 3.4)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import LowRank, Precisions


@dataclass(frozen=True, kw_only=True)
class Ppca(Covariance):
    """Probabilistic PCA covariances, with `rank` principal axes."""

    rank: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(self.rank >= 1, "a positive rank")

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> LowRank:
        """Return the maximum-likelihood solution, which has a closed form."""
        self._require(self.rank < statistics.dim, f"a rank below {statistics.dim}")
        return LowRank.of_loadings(*principal_axes(statistics.regular, self.rank))

    def parameters(self, precisions: Precisions) -> int:
        """Count each Gaussian's noise variance and loadings, less their free rotation."""
        assert isinstance(precisions, LowRank)
        count, rank, dim = precisions.directions.shape
        return int(count * (1 + rank * dim - rank * (rank - 1) // 2))


def principal_axes(covariances: Floats, rank: int) -> tuple[Floats, Floats]:
    """Return the maximum-likelihood noise [gaussians, dim] and loadings [gaussians, dim, rank]."""
    values, axes = np.linalg.eigh(covariances)
    noise = values[:, :-rank].mean(axis=1, keepdims=True)
    loadings = axes[:, :, -rank:] * np.sqrt(np.maximum(values[:, -rank:] - noise, 0))[:, None]
    return np.broadcast_to(noise, values.shape), loadings
