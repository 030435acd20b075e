"""Full covariances, shrunk to their diagonals by an analytic, pooled amount (Bell 2010, 5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.gmm import Mixture

_MIN_INTENSITY = 1e-3
_MIN_SHARE = 1e-4


@dataclass(frozen=True)
class FullStatistics:
    """One pdf's Gaussians. Sums run over pairs i ≠ j of dimensions scaled to unit variance."""

    occupancy: Floats
    means: Floats
    covariances: Floats
    """[gaussians, dim, dim]: the sample covariances, with floored variances."""
    overlap: Floats
    """δ of eq. 5.48, Σγ² / Σγ, where γ is a whole stay's share. Bell takes frames to be
    independent, but those of one stay in a state are nearly copies, and counting them apart shrinks
    too little.
    """
    spread: Floats
    """The summed variance of the products of two dimensions: η of eq. 5.49."""
    correlation: Floats
    """The sum of the squared sample correlations."""

    @classmethod
    def gather(cls, frames: Floats, shares: Floats, stays: Ints, floor: Floats) -> "FullStatistics":
        """`shares` [gaussians, frames] are the posteriors, and `stays` each stay's first frame.

        A Gaussian with no frames is dropped.
        """
        used = shares[shares.max(axis=1) > _MIN_SHARE].astype(np.float64)
        occupancy = used.sum(axis=1)
        overlap = (np.add.reduceat(used, stays, axis=1) ** 2).sum(axis=1) / occupancy
        rows = [
            _one_gaussian(frames[own > _MIN_SHARE], own[own > _MIN_SHARE], floor) for own in used
        ]
        means, covariances, spread, correlation = map(np.array, zip(*rows, strict=True))
        return cls(occupancy, means, covariances, overlap, spread, correlation)


def pooled_intensities(statistics: Sequence[FullStatistics]) -> list[Floats]:
    """Each Gaussian's intensity by eq. 5.57, with η and C shared by all.

    The averages are weighted by occupancy, so that a few starved Gaussians cannot decide them.
    Where noise explains all of the correlations, C is zero, and every intensity is one half.
    """
    occupancy = np.concatenate([s.occupancy for s in statistics])
    spread = np.average(np.concatenate([s.spread for s in statistics]), weights=occupancy)
    noise = spread * np.concatenate([s.overlap for s in statistics]) / occupancy
    correlation = np.concatenate([s.correlation for s in statistics])
    signal = max(np.average(correlation - 2 * noise, weights=occupancy), 1e-10)
    intensities = np.maximum(noise / (signal + 2 * noise), _MIN_INTENSITY)
    return np.split(intensities, np.cumsum([len(s.occupancy) for s in statistics])[:-1])


def shrink(statistics: FullStatistics, intensity: Floats) -> Mixture:
    """Pull covariances toward their diagonals (eq. 5.55).

    With floored variances, any intensity above zero makes the result positive definite.
    """
    off_diagonal = 1 - np.eye(statistics.means.shape[1])
    covariances = statistics.covariances * (1 - intensity[:, None, None] * off_diagonal)
    return Mixture(statistics.occupancy / statistics.occupancy.sum(), statistics.means, covariances)


def _one_gaussian(
    frames: Floats, shares: Floats, floor: Floats
) -> tuple[Floats, Floats, float, float]:
    weights = shares / shares.sum()
    mean = weights @ frames
    centred = frames - mean
    covariance = (centred.T * weights) @ centred
    variances = np.maximum(np.diagonal(covariance), floor)
    np.fill_diagonal(covariance, variances)

    squares = centred**2 / variances
    products = weights @ (squares.sum(axis=1) ** 2 - np.einsum("ij,ij->i", squares, squares))
    correlation = (covariance**2 / np.outer(variances, variances)).sum() - len(mean)
    return mean, covariance, float(products - correlation), float(correlation)
