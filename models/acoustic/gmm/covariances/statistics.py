"""The sufficient statistics of a model's Gaussians, from which every kind is estimated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework._ragged import offsets_of, row_of
from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.precisions import outer_squares

_MIN_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class Statistics:
    """The sufficient statistics of a model's Gaussians, with a row for each in most arrays.

    Pdf p owns the Gaussians from `offsets[p]` to `offsets[p + 1]`.
    """

    offsets: Ints
    occupancy: Floats
    means: Floats
    variances: Floats
    """[gaussians, dim], no less than `floor`."""
    covariances: Floats
    """[gaussians, dim, dim]: the sample covariances, with those variances. They may be singular."""
    overlap: Floats
    """[gaussians, 2]: Σγ² / Σγ (Bell 2010, eq. 5.48); γ is a frame's posterior, or a stay's."""
    spread: Floats
    """The variances of the products of two standardised dimensions, summed: η of eq. 5.49."""
    floor: Floats
    """[dim]: the variance floor."""
    roots: Ints
    """[pdfs]: each pdf's tree root, `3 * phone + state`."""

    @classmethod
    def of_pdf(
        cls,
        frames: Floats,
        shares: Floats,
        stays: Ints,
        floor: Floats,
        root: int = 0,
        full: bool = True,
    ) -> "Statistics":
        """Gather the statistics of one pdf's Gaussians from its frames [frames, dim].

        `shares` [gaussians, frames] are the posteriors, and `stays` the first frame of each stay in
        the HMM state. A Gaussian with no frames takes a trace of every frame. Unless `full`, there
        are no covariances.
        """
        starved = shares.max(axis=1, keepdims=True) <= _MIN_SHARE
        shares = np.where(starved, _MIN_SHARE / len(frames), shares.astype(np.float64))
        occupancy, by_stay = shares.sum(axis=1), np.add.reduceat(shares, stays, axis=1)
        overlap = np.column_stack([(s**2).sum(axis=1) / occupancy for s in (shares, by_stay)])
        counted = (shares > _MIN_SHARE) | starved
        rows = (
            _one_gaussian(frames[mask], posteriors[mask], floor, full)
            for posteriors, mask in zip(shares, counted, strict=True)
        )
        means, variances, covariances, spread = map(np.array, zip(*rows, strict=True))
        offsets, roots = np.array([0, len(shares)]), np.array([root])
        return cls(offsets, occupancy, means, variances, covariances, overlap, spread, floor, roots)

    @classmethod
    def joined(cls, pdfs: Sequence["Statistics"]) -> "Statistics":
        """Concatenate the statistics of several pdfs."""
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in pdfs]))
        names = "occupancy", "means", "variances", "covariances", "overlap", "spread", "roots"
        arrays = {name: np.concatenate([getattr(part, name) for part in pdfs]) for name in names}
        return cls(offsets, floor=pdfs[0].floor, **arrays)

    @property
    def dim(self) -> int:
        """The dimension of the features."""
        return len(self.floor)

    @cached_property
    def pdfs(self) -> Ints:
        """The pdf [gaussians] of each Gaussian."""
        return row_of(np.diff(self.offsets))

    @property
    def weights(self) -> Floats:
        """The mixture weights [gaussians]."""
        return self.occupancy / np.bincount(self.pdfs, self.occupancy)[self.pdfs]

    @property
    def regular(self) -> Floats:
        """The covariances with the floor added, so that none is singular in any direction."""
        return self.covariances + np.diag(self.floor)

    @property
    def correlations(self) -> Floats:
        """The correlation matrices [gaussians, dim, dim]."""
        return self.covariances / outer_squares(np.sqrt(self.variances))

    def log_likelihood(self, means: Floats, precisions: Floats) -> float:
        """Return the frames' log-likelihood under other Gaussians, less a constant.

        The posteriors stay as they were when the statistics were gathered.
        """
        scatter = self.covariances + outer_squares(self.means - means)
        traces = np.einsum("gij,gij->g", scatter, precisions)
        return float(self.occupancy @ (np.linalg.slogdet(precisions).logabsdet - traces) / 2)


def _one_gaussian(
    frames: Floats, shares: Floats, floor: Floats, full: bool
) -> tuple[Floats, Floats, Floats, float]:
    """Return one Gaussian's mean, variances, covariance and `spread`."""
    weights = shares / shares.sum()
    mean = weights @ frames
    centred = frames - mean
    squares = centred**2
    variances = np.maximum(weights @ squares, floor)
    if not full:
        return mean, variances, np.zeros((0, 0)), 0.0
    covariance = (centred.T * weights) @ centred
    np.fill_diagonal(covariance, variances)
    squares /= variances
    products = weights @ (squares.sum(axis=1) ** 2 - np.einsum("ij,ij->i", squares, squares))
    correlation = (covariance**2 / np.outer(variances, variances)).sum() - len(mean)
    return mean, variances, covariance, float(products - correlation)
