"""Estimates precisions that are weighted sums of shared matrices (Bell 2010, 3.3.3)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Subspace, outer_squares

_SCORER_WIDTH = 256
_COEFFICIENT_STEPS = 2  # for each step of the basis
_TRIES = 8


@dataclass(frozen=True, kw_only=True)
class SubspaceKind(Covariance):
    """Coefficients and basis take turns, in the space where the mean covariance is the identity.

    No step lowers the likelihood, or leaves the positive definite matrices.
    """

    basis: int = 0
    """How many matrices. 0 is the kind's default."""
    steps: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(
            self.basis >= 0 and 1 <= self.steps <= 10_000, "a positive basis, and 1 to 10,000 steps"
        )

    @abstractmethod
    def _start(self, statistics: Statistics, samples: Floats, room: int) -> tuple[Floats, Floats]:
        """Coefficients, and a basis of at most `room` matrices."""

    @abstractmethod
    def _direction(
        self, coefficients: Floats, basis: Floats, slopes: Floats, shares: Floats
    ) -> Floats:
        """Uphill for the basis, from each precision's gradient [gaussians, dim, dim]."""

    def estimate(self, statistics: Statistics, previous: Any) -> Subspace:
        room, shares = (
            _SCORER_WIDTH - statistics.dim,
            statistics.occupancy / statistics.occupancy.sum(),
        )
        self._require(self.basis <= room, f"a basis of at most {room}")
        root = np.linalg.cholesky(np.tensordot(shares, statistics.regular, 1))
        whitening = np.linalg.inv(root)
        samples = whitening @ statistics.regular @ whitening.T
        coefficients: Floats
        if isinstance(previous, Subspace):
            coefficients, basis = (
                previous.coefficients.astype(np.float64),
                _mapped(previous.basis, root),
            )
        else:
            coefficients, basis = self._start(statistics, samples, room)
        rate = 1.0
        for _ in range(self.steps):
            for _ in range(_COEFFICIENT_STEPS):
                coefficients = _better_coefficients(coefficients, _matrices(basis), samples)
            precisions = np.tensordot(coefficients, _matrices(basis), 1)
            direction = self._direction(
                coefficients, basis, np.linalg.inv(precisions) - samples, shares
            )
            reached = _fit(precisions, samples, shares)
            for _ in range(_TRIES):
                moved = basis + rate * direction
                if _fit(np.tensordot(coefficients, _matrices(moved), 1), samples, shares) > reached:
                    basis, rate = moved, 1.5 * rate
                    break
                rate /= 2
        coefficients = _better_coefficients(coefficients, _matrices(basis), samples)
        return Subspace(coefficients, _mapped(basis, whitening), shares @ statistics.means)


def _better_coefficients(coefficients: Floats, basis: Floats, samples: Floats) -> Floats:
    """One step for each Gaussian, along its gradient under the basis's own metric.

    Its length is the damped Newton step of a self-concordant function, which needs no search.
    """
    flat = basis.reshape(len(basis), -1)
    covariances = np.linalg.inv(np.tensordot(coefficients, basis, 1))
    gradients = (covariances - samples).reshape(len(samples), -1) @ flat.T
    directions = gradients @ np.linalg.pinv(flat @ flat.T, 1e-8, hermitian=True)
    relative = covariances @ np.tensordot(directions, basis, 1)
    slopes = np.maximum((gradients * directions).sum(axis=1), 0)
    curvatures = np.maximum(np.einsum("gij,gji->g", relative, relative), 1e-300)
    lengths = slopes / (curvatures + slopes * np.sqrt(curvatures))
    return np.asarray(coefficients + lengths[:, None] * directions)


def _fit(precisions: Floats, samples: Floats, shares: Floats) -> float:
    try:
        roots = np.linalg.cholesky(precisions).diagonal(0, 1, 2)
    except np.linalg.LinAlgError:
        return -np.inf
    return float(
        shares @ (2 * np.log(roots).sum(axis=1) - np.einsum("gij,gij->g", precisions, samples))
    )


def _matrices(basis: Floats) -> Floats:
    return basis if basis.ndim == 3 else outer_squares(basis)


def _mapped(basis: Floats, change: Floats) -> Floats:
    """The basis for x, given that for `change` x."""
    return basis @ change if basis.ndim == 2 else change.T @ basis @ change
