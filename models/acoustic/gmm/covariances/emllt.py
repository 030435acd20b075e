"""Extended MLLT: precisions are sums of shared matrices of rank one (Bell 2010, 3.3.3)."""

from dataclasses import dataclass, replace

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.classes import class_means, classes_of
from latticework.models.acoustic.gmm.covariances.semi_tied import SemiTied
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.covariances.subspace import SubspaceKind
from latticework.models.acoustic.gmm.precisions import outer_squares


@dataclass(frozen=True, kw_only=True)
class Emllt(SubspaceKind):
    """Extended maximum-likelihood linear transform (EMLLT) precisions.

    By default there are twice as many basis matrices as dimensions. A coefficient may be negative.
    """

    def _start(self, statistics: Statistics, samples: Floats, room: int) -> tuple[Floats, Floats]:
        """Start from a semi-tied transform, and add the axes it fits worst in any phone state."""
        dim, occupancy = statistics.dim, statistics.occupancy
        size = self.basis or min(2 * dim, room)
        rule = f"a basis of at least {dim}, and features of at most 128 dimensions"
        self._require(size >= dim, rule)
        whitened = replace(statistics, covariances=samples, floor=0 * statistics.floor)
        shared = SemiTied(classes="global").estimate(whitened, None)
        rows, factors = shared.transforms[0].astype(np.float64), shared.factors.astype(np.float64)
        classes = classes_of(statistics, "phone-state")
        left = class_means(rows @ samples @ rows.T * outer_squares(factors), classes, occupancy)
        values, axes = np.linalg.eigh(left)
        losses = np.bincount(classes, occupancy)[:, None] * (values - 1 - np.log(values))
        axes = axes.mT * class_means(factors, classes, occupancy)[:, None] @ rows
        extra = axes.reshape(-1, dim)[np.argsort(-losses, axis=None, kind="stable")[: size - dim]]
        basis = np.vstack([rows, extra / np.linalg.norm(extra, axis=1, keepdims=True)])
        return np.pad(factors**2, [(0, 0), (0, len(extra))]), basis

    def _direction(
        self, coefficients: Floats, basis: Floats, slopes: Floats, shares: Floats
    ) -> Floats:
        pulls = np.tensordot(coefficients.T * shares, slopes, 1)
        curvatures = (shares @ coefficients**2) * (basis**2).sum(axis=1) + 1e-3
        return np.asarray(np.einsum("kij,kj->ki", pulls, basis) / (2 * curvatures[:, None]))
