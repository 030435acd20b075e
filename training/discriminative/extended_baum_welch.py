"""Extended Baum-Welch with I-smoothing (Bell 2010, 7.2.2, 7.2.3 and 7.3.2)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Dense, Diagonal, as_diagonals, outer_squares
from latticework.models.acoustic.posteriors import Posteriors

_DAMPING = 4.0  # times the denominator's occupancy; the usual 2 oscillates once statistics cancel
_BATCH = 512  # Gaussians whose matrices are held at once


@dataclass(frozen=True)
class Sums:
    """The numerator's statistics less the denominator's (eq. 7.36), of some Gaussians."""

    gaussians: Ints
    table: Floats
    """The denominator's occupancy, and then sums of one, of the frames, and of their squares or of
    the lower triangles of their outer products.
    """

    @classmethod
    def of(cls, features: Floats, shares: Posteriors, full: bool) -> "Sums":
        used, frames = np.unique(shares.frames, return_inverse=True)
        gaussians, owners = np.unique(shares.owners, return_inverse=True)
        values, dim = features[used], features.shape[1]
        rows, columns = np.tril_indices(dim) if full else np.diag_indices(dim)
        products = values[:, rows] * values[:, columns]
        powers = np.hstack([np.ones_like(values[:, :2]), values, products])
        table = Posteriors(frames, owners, shares.weights).by_owner(powers, len(gaussians))
        table[:, 0] = np.bincount(owners, np.maximum(-shares.weights, 0), len(gaussians))
        return cls(gaussians, table)


def updated(gmm: Gmm, table: Floats, prior: Gmm, tau: float, floor: Floats) -> Gmm:
    """One step from `table`, which has a row of `Sums` for every Gaussian.

    The `prior`'s Gaussians count for `tau` frames each (eq. 8.3 and 8.4).
    """
    diagonal = isinstance(gmm.precisions, Diagonal)
    step = _diagonal_step if diagonal else _full_step
    batches = np.array_split(np.arange(gmm.gaussians), 1 + gmm.gaussians // _BATCH)
    parts = [step(gmm, rows, table[rows], prior, tau, floor) for rows in batches]
    means, factors = map(np.concatenate, zip(*parts, strict=True))
    return Gmm(gmm.offsets, gmm.weights, means, Diagonal(factors) if diagonal else Dense(factors))


def _diagonal_step(
    gmm: Gmm, rows: Ints, table: Floats, prior: Gmm, tau: float, floor: Floats
) -> tuple[Floats, Floats]:
    against, count, sums, squares = np.hsplit(table, [1, 2, 2 + gmm.dim])
    means, variances = gmm.means[rows].astype(np.float64), gmm.variances[rows].astype(np.float64)
    # About the present means, where the smoothing term has no first moment.
    drift = prior.means[rows] - means
    second = squares - means * (2 * sums - count * means) + tau * (prior.variances[rows] + drift**2)
    first, count = sums - count * means + tau * drift, count + tau
    # A variance is positive where (second + D variance)(count + D) exceeds first².
    half = (second / variances + count) / 2
    least = -half + np.sqrt(np.maximum(half**2 - (second * count - first**2) / variances, 0))
    constant = np.maximum(_DAMPING * against, 2 * least.max(axis=1, keepdims=True)) + 1e-3
    shift = first / (count + constant)
    variances = (second + constant * variances) / (count + constant) - shift**2
    return means + shift, np.maximum(variances, floor) ** -0.5


def _full_step(
    gmm: Gmm, rows: Ints, table: Floats, prior: Gmm, tau: float, floor: Floats
) -> tuple[Floats, Floats]:
    against, count, sums, packed = np.hsplit(table, [1, 2, 2 + gmm.dim])
    lower, upper = np.tril_indices(gmm.dim)
    products = np.zeros((len(rows), gmm.dim, gmm.dim))
    products[:, lower, upper] = products[:, upper, lower] = packed
    means = gmm.means[rows].astype(np.float64)
    present, usual = (np.linalg.inv(model.precisions.matrices(rows)) for model in (gmm, prior))
    drift = prior.means[rows] - means
    crossed = (sums - count * means / 2)[:, :, None] * means[:, None]
    second = products - crossed - crossed.mT + tau * (usual + outer_squares(drift))
    first, count = sums - count * means + tau * drift, count + tau

    def moved(constant: Floats) -> tuple[Floats, Floats]:
        total = count + constant
        scatter = (second + constant[:, :, None] * present) / total[:, :, None]
        return first / total, scatter - outer_squares(first / total)

    # Doubled until half of it would still leave the covariance positive definite.
    constant = np.maximum(_DAMPING * against, -4 * count) + 1e-3
    while (bad := np.linalg.eigvalsh(moved(constant / 2)[1])[:, 0] <= 0).any():
        constant[bad] = 2 * constant[bad] + 1
    shift, covariances = moved(constant)
    lacking = np.maximum(floor - covariances.diagonal(0, 1, 2), 0)
    return means + shift, Dense.of_covariances(covariances + as_diagonals(lacking)).factors
