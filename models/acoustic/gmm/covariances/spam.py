"""SPAM: precisions are sums of shared symmetric matrices of any rank (Bell 2010, 3.3.3)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.covariances.subspace import SubspaceKind


@dataclass(frozen=True, kw_only=True)
class Spam(SubspaceKind):
    """Subspace precision and mean (SPAM) models, with the means left free.

    By default there are as many basis matrices as dimensions.
    """

    def _start(self, statistics: Statistics, samples: Floats, room: int) -> tuple[Floats, Floats]:
        """Start from the identity, and the principal components of the covariances' residuals."""
        dim, identity = statistics.dim, np.eye(statistics.dim)
        scales = np.trace(samples, axis1=1, axis2=2) / dim
        rows, columns = np.tril_indices(dim)
        lengths = np.where(rows == columns, 1, 2**0.5)
        left = (samples / scales[:, None, None] - identity)[:, rows, columns] * lengths
        _, axes = np.linalg.eigh((left.T * statistics.occupancy) @ left)
        basis = np.zeros((min(self.basis or min(dim, room), len(rows)), dim, dim))
        basis[0] = identity
        components = axes.T[::-1][: len(basis) - 1] / lengths
        basis[1:, rows, columns] = basis[1:, columns, rows] = components
        return np.pad(1 / scales[:, None], [(0, 0), (0, len(basis) - 1)]), basis

    def _direction(
        self, coefficients: Floats, basis: Floats, slopes: Floats, shares: Floats
    ) -> Floats:
        weighted = coefficients.T * shares
        inverse = np.linalg.pinv(weighted @ coefficients, 1e-8, hermitian=True)
        return np.tensordot(inverse @ weighted, (slopes + slopes.mT) / 2, 1)
