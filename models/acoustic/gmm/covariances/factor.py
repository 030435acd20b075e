"""Factor analysis: a few factors, and a variance for each dimension (Brand 2007, 3.5)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.ppca import Ppca, principal_axes
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import LowRank, Precisions, outer_squares

_MIN_NOISE = 1e-3  # of the dimension's variance; the likelihood can drive it to nothing


@dataclass(frozen=True, kw_only=True)
class Factor(Ppca):
    """Factor-analysed covariances, with `rank` factors."""

    rank: int = 2
    steps: int = 40

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> LowRank:
        """Run EM on the covariances, from `previous` or the principal axes of the correlations."""
        self._require(self.rank < statistics.dim, f"a rank below {statistics.dim}")
        self._require(0 <= self.steps <= 100_000, "up to 100,000 steps")
        covariances, identity = statistics.regular, np.eye(self.rank)
        variances = covariances.diagonal(0, 1, 2)
        noise: Floats
        if isinstance(previous, LowRank):
            noise = previous.factors.astype(np.float64) ** -2
            directions = previous.directions.astype(np.float64)
            root = np.linalg.cholesky(identity - directions @ directions.mT)
            loadings = np.linalg.solve(root, directions).mT * np.sqrt(noise)[:, :, None]
        else:
            correlations = covariances / outer_squares(np.sqrt(variances))
            noise, loadings = principal_axes(correlations, self.rank)
            noise, loadings = noise * variances, loadings * np.sqrt(variances)[:, :, None]
        for _ in range(self.steps):
            scaled = loadings / noise[:, :, None]
            posterior = np.linalg.inv(identity + loadings.mT @ scaled)
            regression = scaled @ posterior
            cross = covariances @ regression
            loadings = cross @ np.linalg.inv(posterior + regression.mT @ cross)
            explained = np.einsum("gik,gik->gi", loadings, cross)
            noise = np.maximum(variances - explained, _MIN_NOISE * variances)
        return LowRank.of_loadings(noise, loadings)

    def parameters(self, precisions: Precisions) -> int:
        """Count PPCA's free values, with a noise variance for each dimension in place of one."""
        assert isinstance(precisions, LowRank)
        return super().parameters(precisions) + precisions.factors.size - len(precisions.factors)
