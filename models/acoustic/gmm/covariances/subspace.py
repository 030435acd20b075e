"""Estimates precisions that are weighted sums of shared matrices (Bell 2010, 3.3.3)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Subspace, basis_matrices

_SCORER_WIDTH = 256
_COEFFICIENT_STEPS = 2  # for each step of the basis
_TRIES = 8


@dataclass(frozen=True, kw_only=True)
class SubspaceKind(Covariance):
    """The base of the kinds whose precisions are weighted sums of a shared basis.

    Coefficients and basis are updated in turn, in the space where the mean covariance is the
    identity. No step lowers the likelihood, or makes a precision indefinite.
    """

    basis: int = 0
    """The number of basis matrices, or 0 for the kind's default."""
    steps: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        valid = self.basis >= 0 and 1 <= self.steps <= 10_000
        self._require(valid, "a positive basis, and 1 to 10,000 steps")

    @abstractmethod
    def _start(self, statistics: Statistics, samples: Floats, room: int) -> tuple[Floats, Floats]:
        """Return initial coefficients, and a basis of at most `room` matrices."""

    @abstractmethod
    def _direction(
        self, coefficients: Floats, basis: Floats, slopes: Floats, shares: Floats
    ) -> Floats:
        """Return an ascent direction for the basis, from the gradients [gaussians, dim, dim]."""

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Subspace:
        """Update the coefficients and the basis in turn, from `previous` if there is one."""
        room = _SCORER_WIDTH - statistics.dim
        shares = statistics.occupancy / statistics.occupancy.sum()
        self._require(self.basis <= room, f"a basis of at most {room}")
        root = np.linalg.cholesky(np.tensordot(shares, statistics.regular, 1))
        whitening = np.linalg.inv(root)
        samples = whitening @ statistics.regular @ whitening.T
        coefficients: Floats
        if isinstance(previous, Subspace):
            coefficients = previous.coefficients.astype(np.float64)
            basis = _change_space(previous.basis, root)
        else:
            coefficients, basis = self._start(statistics, samples, room)
        rate = 1.0
        for _ in range(self.steps):
            for _ in range(_COEFFICIENT_STEPS):
                coefficients = _update_coefficients(coefficients, basis_matrices(basis), samples)
            precisions = np.tensordot(coefficients, basis_matrices(basis), 1)
            slopes = np.linalg.inv(precisions) - samples
            direction = self._direction(coefficients, basis, slopes, shares)
            reached = _objective(precisions, samples, shares)
            for _ in range(_TRIES):
                moved = basis + rate * direction
                trial = np.tensordot(coefficients, basis_matrices(moved), 1)
                if _objective(trial, samples, shares) > reached:
                    basis, rate = moved, 1.5 * rate
                    break
                rate /= 2
        coefficients = _update_coefficients(coefficients, basis_matrices(basis), samples)
        return Subspace(coefficients, _change_space(basis, whitening), shares @ statistics.means)


def _update_coefficients(coefficients: Floats, basis: Floats, samples: Floats) -> Floats:
    """Take one step for each Gaussian, along its gradient under the basis's metric.

    Its length is the damped Newton step of a self-concordant function, which needs no line search.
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


def _objective(precisions: Floats, samples: Floats, shares: Floats) -> float:
    """Return twice the mean log-likelihood, less a constant; or -inf if a matrix is indefinite."""
    try:
        roots = np.linalg.cholesky(precisions).diagonal(0, 1, 2)
    except np.linalg.LinAlgError:
        return -np.inf
    traces = np.einsum("gij,gij->g", precisions, samples)
    return float(shares @ (2 * np.log(roots).sum(axis=1) - traces))


def _change_space(basis: Floats, change: Floats) -> Floats:
    """Return the basis for features x, given the basis for the features `change @ x`."""
    return basis @ change if basis.ndim == 2 else change.T @ basis @ change
