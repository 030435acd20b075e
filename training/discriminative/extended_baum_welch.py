"""The extended Baum-Welch (EBW) update, with I-smoothing (Bell 2010, 7.2.2, 7.2.3 and 7.3.2)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Dense, Diagonal, as_diagonals, outer_squares
from latticework.models.acoustic.posteriors import Posteriors

# The constant E: D is at least this many times the denominator's occupancy. The customary 2
# oscillates once numerator and denominator statistics cancel.
_DAMPING = 4.0
_BATCH = 512  # Gaussians whose matrices are held at once


@dataclass(frozen=True)
class EbwStats:
    """The numerator's statistics minus the denominator's (eq. 7.36), for the listed Gaussians."""

    gaussians: Ints
    table: Floats
    """A row for each Gaussian: the denominator's occupancy, then the net count and moments.

    The second moments are squares, or for full covariances the lower triangles of outer products.
    """

    @classmethod
    def of(cls, features: Floats, posteriors: Posteriors, full: bool) -> "EbwStats":
        """Accumulate from Gaussian posteriors, which are negative for the denominator."""
        used, frames = np.unique(posteriors.frames, return_inverse=True)
        gaussians, owners = np.unique(posteriors.owners, return_inverse=True)
        values, dim = features[used], features.shape[1]
        rows, columns = np.tril_indices(dim) if full else np.diag_indices(dim)
        products = values[:, rows] * values[:, columns]
        powers = np.hstack([np.ones_like(values[:, :2]), values, products])
        table = Posteriors(frames, owners, posteriors.weights).by_owner(powers, len(gaussians))
        table[:, 0] = np.bincount(owners, np.maximum(-posteriors.weights, 0), len(gaussians))
        return cls(gaussians, table)


def ebw_update(gmm: Gmm, table: Floats, prior: Gmm, tau: float, floor: Floats) -> Gmm:
    """Return the GMM after one EBW update from `table`, a row of `EbwStats` for every Gaussian.

    I-smoothing counts each of the `prior`'s Gaussians for `tau` frames (eq. 8.3 and 8.4).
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
    denominator, count, sums, squares = np.hsplit(table, [1, 2, 2 + gmm.dim])
    means, variances = gmm.means[rows].astype(np.float64), gmm.variances[rows].astype(np.float64)
    # Moments are taken about the current means, where the smoothing term has no first moment.
    drift = prior.means[rows] - means
    second = squares - means * (2 * sums - count * means) + tau * (prior.variances[rows] + drift**2)
    first, count = sums - count * means + tau * drift, count + tau
    # A variance is positive where (second + D variance)(count + D) exceeds first².
    half = (second / variances + count) / 2
    least = -half + np.sqrt(np.maximum(half**2 - (second * count - first**2) / variances, 0))
    constant = np.maximum(_DAMPING * denominator, 2 * least.max(axis=1, keepdims=True)) + 1e-3
    shift = first / (count + constant)
    variances = (second + constant * variances) / (count + constant) - shift**2
    return means + shift, np.maximum(variances, floor) ** -0.5


def _full_step(
    gmm: Gmm, rows: Ints, table: Floats, prior: Gmm, tau: float, floor: Floats
) -> tuple[Floats, Floats]:
    denominator, count, sums, packed = np.hsplit(table, [1, 2, 2 + gmm.dim])
    lower, upper = np.tril_indices(gmm.dim)
    products = np.zeros((len(rows), gmm.dim, gmm.dim))
    products[:, lower, upper] = products[:, upper, lower] = packed
    means = gmm.means[rows].astype(np.float64)
    current, target = (np.linalg.inv(model.precisions.matrices(rows)) for model in (gmm, prior))
    drift = prior.means[rows] - means
    crossed = (sums - count * means / 2)[:, :, None] * means[:, None]
    second = products - crossed - crossed.mT + tau * (target + outer_squares(drift))
    first, count = sums - count * means + tau * drift, count + tau

    def update(constant: Floats) -> tuple[Floats, Floats]:
        total = count + constant
        scatter = (second + constant[:, :, None] * current) / total[:, :, None]
        return first / total, scatter - outer_squares(first / total)

    # D is doubled until half of it would still leave the covariance positive definite.
    constant = np.maximum(_DAMPING * denominator, -4 * count) + 1e-3
    while (bad := np.linalg.eigvalsh(update(constant / 2)[1])[:, 0] <= 0).any():
        constant[bad] = 2 * constant[bad] + 1
    shift, covariances = update(constant)
    shortfall = np.maximum(floor - covariances.diagonal(0, 1, 2), 0)
    return means + shift, Dense.of_covariances(covariances + as_diagonals(shortfall)).factors
