"""One variance for all dimensions (Brand 2007)."""

from dataclasses import dataclass

import numpy as np

from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Subspace


@dataclass(frozen=True, kw_only=True)
class Spherical(Covariance):
    """Covariances that are multiples of the identity."""

    uses_covariances = False

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Subspace:
        """Average each Gaussian's variances, and return a subspace of one matrix."""
        variances = statistics.variances.mean(axis=1, keepdims=True)
        return Subspace(1 / variances, np.eye(statistics.dim)[None], statistics.means.mean(axis=0))

    def parameters(self, precisions: Precisions) -> int:
        """Count one variance for each Gaussian."""
        return len(precisions.log_determinants())
