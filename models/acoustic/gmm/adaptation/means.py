"""Moves Gaussians' means toward a speaker: many at once by MLLR, or each alone by MAP."""

import numpy as np

from latticework._types import Floats, Ints


def mllr(
    means: Floats, variances: Floats, classes: Ints, counts: Floats, sums: Floats, prior: float
) -> Floats:
    """The means after the likeliest affine map of each class (Bell 2010, eq. 2.50).

    Arrays have a row for each Gaussian. Each class also gets `prior` frames, spread over its
    Gaussians and lying at their means, so that one with little speech stays where it is.
    """
    moved = means.astype(np.float64)
    for number in np.unique(classes):
        own = classes == number
        extended, extra = np.column_stack([moved[own], np.ones(own.sum())]), prior / own.sum()
        weights = (counts[own, None] + extra) / variances[own]
        residuals = (sums[own] - counts[own, None] * moved[own]) / variances[own]
        for row, (weight, residual) in enumerate(zip(weights.T, residuals.T, strict=True)):
            scatter = (extended.T * weight) @ extended
            moved[own, row] += extended @ np.linalg.lstsq(scatter, residual @ extended)[0]
    return moved


def map_means(means: Floats, counts: Floats, sums: Floats, prior: float) -> Floats:
    """Each old mean counts for `prior` frames (eq. 2.49)."""
    return np.asarray((prior * means + sums) / (prior + counts[:, None]))
