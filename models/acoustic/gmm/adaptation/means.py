"""Adapts Gaussian means to a speaker.

Maximum-likelihood linear regression (MLLR) moves many at once, and maximum a posteriori (MAP)
estimation moves each alone.
"""

import numpy as np

from latticework._types import Floats, Ints


def mllr(
    means: Floats, variances: Floats, classes: Ints, counts: Floats, sums: Floats, prior: float
) -> Floats:
    """Return the means after each class's likeliest affine transform (Bell 2010, eq. 2.50).

    Arrays have a row for each Gaussian. Each class also gets `prior` frames, spread over its
    Gaussians and lying at their means, so that one with little speech stays where it is.
    """
    moved = means.astype(np.float64)
    for number in np.unique(classes):
        rows = classes == number
        extended = np.column_stack([moved[rows], np.ones(rows.sum())])
        weights = (counts[rows, None] + prior / rows.sum()) / variances[rows]
        residuals = (sums[rows] - counts[rows, None] * moved[rows]) / variances[rows]
        for row, (weight, residual) in enumerate(zip(weights.T, residuals.T, strict=True)):
            scatter = (extended.T * weight) @ extended
            moved[rows, row] += extended @ np.linalg.lstsq(scatter, residual @ extended)[0]
    return moved


def map_means(means: Floats, counts: Floats, sums: Floats, prior: float) -> Floats:
    """Return the MAP means, with each old mean counting for `prior` frames (eq. 2.49)."""
    return np.asarray((prior * means + sums) / (prior + counts[:, None]))
