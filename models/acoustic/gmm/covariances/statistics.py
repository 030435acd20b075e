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
    """Arrays have a row for each Gaussian. Pdf p owns those from `offsets[p]` to the next."""

    offsets: Ints
    occupancy: Floats
    means: Floats
    variances: Floats
    """[gaussians, dim], no less than `floor`."""
    covariances: Floats
    """[gaussians, dim, dim]: the sample covariances, with those variances. They may be singular."""
    overlap: Floats
    """[gaussians, 2]: Σγ² / Σγ (Bell 2010, eq. 5.48), where γ is a frame's share, or a stay's."""
    spread: Floats
    """The variances of the products of two standardised dimensions, summed: η of eq. 5.49."""
    floor: Floats
    """[dim]."""
    roots: Ints
    """[pdfs]: `3 * phone + state`."""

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
        """`shares` [gaussians, frames] are the posteriors, and `stays` each stay's first frame.

        A Gaussian with no frames takes a trace of every frame. Unless `full`, there are no
        covariances.
        """
        starved = shares.max(axis=1, keepdims=True) <= _MIN_SHARE
        shares = np.where(starved, _MIN_SHARE / len(frames), shares.astype(np.float64))
        occupancy, by_stay = shares.sum(axis=1), np.add.reduceat(shares, stays, axis=1)
        overlap = np.column_stack([(s**2).sum(axis=1) / occupancy for s in (shares, by_stay)])
        counted = (shares > _MIN_SHARE) | starved
        rows = (
            _one_gaussian(frames[some], own[some], floor, full)
            for own, some in zip(shares, counted, strict=True)
        )
        means, variances, covariances, spread = map(np.array, zip(*rows, strict=True))
        offsets, roots = np.array([0, len(shares)]), np.array([root])
        return cls(offsets, occupancy, means, variances, covariances, overlap, spread, floor, roots)

    @classmethod
    def joined(cls, pdfs: Sequence["Statistics"]) -> "Statistics":
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in pdfs]))
        names = "occupancy", "means", "variances", "covariances", "overlap", "spread", "roots"
        arrays = {name: np.concatenate([getattr(part, name) for part in pdfs]) for name in names}
        return cls(offsets, floor=pdfs[0].floor, **arrays)

    @property
    def dim(self) -> int:
        return len(self.floor)

    @cached_property
    def pdfs(self) -> Ints:
        """[gaussians]."""
        return row_of(np.diff(self.offsets))

    @property
    def weights(self) -> Floats:
        return self.occupancy / np.bincount(self.pdfs, self.occupancy)[self.pdfs]

    @property
    def regular(self) -> Floats:
        """The covariances with the floor added, so that none is singular in any direction."""
        return self.covariances + np.diag(self.floor)

    @property
    def correlations(self) -> Floats:
        return self.covariances / outer_squares(np.sqrt(self.variances))

    def log_likelihood(self, means: Floats, precisions: Floats) -> float:
        """Of these frames under other Gaussians, with the same shares, less a constant."""
        scatter = self.covariances + outer_squares(self.means - means)
        fits = np.linalg.slogdet(precisions).logabsdet - np.einsum(
            "gij,gij->g", scatter, precisions
        )
        return float(self.occupancy @ fits / 2)


def _one_gaussian(
    frames: Floats, shares: Floats, floor: Floats, full: bool
) -> tuple[Floats, Floats, Floats, float]:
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
