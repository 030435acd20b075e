"""Constrained maximum-likelihood linear regression (CMLLR, or fMLLR) with a Gaussian prior.

See Bell 2010, 2.4.2. A transform is [dim, dim + 1]: a matrix, and then a column of offsets.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._types import Flags, Floats, Ints
from latticework.models.acoustic.gmm.kernels import chosen_kernel
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors

_STEPS = 8
_FRAMES_PER_OBSERVATION = 10  # neighbouring frames are nearly copies


def identity(dim: int) -> Floats:
    """Return the transform that changes nothing."""
    return np.eye(dim, dim + 1, dtype=np.float32)


def apply_transform(transform: Floats, features: Floats) -> Floats:
    """Apply a transform to features [frames, dim]."""
    return features @ transform[:, :-1].T + transform[:, -1]


def log_determinant(transform: Floats) -> float:
    """Return a transform's log-Jacobian.

    It is minus infinity for a reflection, which no path from the identity can reach.
    """
    sign, value = np.linalg.slogdet(transform[:, :-1])
    return float(value) if sign > 0 else -np.inf


@dataclass(frozen=True)
class CmllrFrameStats:
    """CMLLR statistics kept for each frame: its features, and its Gaussians' parameters."""

    features: Floats
    sums: Floats
    """[frames, 1 + 2 dim]: the Gaussians' rows of `Gmm.natural`, weighted by their posteriors."""

    @classmethod
    def of(cls, gmm: Gmm, features: Floats, adapted: Floats, pdfs: Posteriors) -> "CmllrFrameStats":
        """Gather statistics for `features`, with Gaussian posteriors computed on `adapted`."""
        return cls(features, gmm.shares(adapted, pdfs).by_frame(gmm.natural, len(features)))

    @classmethod
    def joined(cls, parts: Sequence["CmllrFrameStats"], stride: int = 1) -> "CmllrFrameStats":
        """Concatenate statistics, keeping every `stride`th frame at `stride` times the weight."""
        sums = np.concatenate([part.sums[::stride] for part in parts])
        sums *= stride
        return cls(np.concatenate([part.features[::stride] for part in parts]), sums)

    def take(self, rows: Ints | Flags | slice) -> "CmllrFrameStats":
        """Return the statistics of the selected frames."""
        return CmllrFrameStats(self.features[rows], self.sums[rows])

    @property
    def count(self) -> float:
        """The total occupancy, in frames."""
        return float(self.sums[:, 0].sum(dtype=np.float64))

    def objective(self, transform: Floats) -> float:
        """Return the expected log-likelihood under a transform (eq. 2.55), less a constant."""
        pulls, precisions = np.hsplit(self.sums[:, 1:], 2)
        moved = apply_transform(transform, self.features)
        fit = (moved * (pulls - precisions * moved / 2)).sum(dtype=np.float64)
        return float(fit) + self.count * log_determinant(transform)


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior on transforms: wide along a few learned directions, narrow along the rest.

    So a second of speech moves only the first few, and minutes of it move all. This is the basis of
    Povey and Yao (2012), with shrinkage in place of a cut-off. Precisions are in frames.
    """

    whitening: Floats
    """[dim + 1, dim + 1]. In coordinates V, a transform moves by V × whitening."""
    basis: Floats
    """[directions, dim (dim + 1)], orthonormal."""
    precisions: Floats
    """[directions + 1]: the last is for all other directions."""

    @classmethod
    def even(cls, features: Floats, frames: float) -> "Prior":
        """Return an isotropic prior worth `frames`, whitened for features like these."""
        extended = np.column_stack([features, np.ones(len(features))])
        moments = extended.T @ extended / len(extended)
        moments += 1e-6 * np.diag(1 + moments.diagonal())
        whitening = np.linalg.inv(np.linalg.cholesky(moments)).astype(np.float32)
        basis = np.zeros((0, features.shape[1] * len(moments)), np.float32)
        return cls(whitening, basis, np.array([frames], np.float32))

    def flattened(self, frames: float) -> "Prior":
        """Return an isotropic prior worth `frames`, with the same whitening."""
        return Prior(self.whitening, self.basis[:0], np.array([frames], np.float32))

    def learned(self, transforms: Floats, directions: int, frames: float) -> "Prior":
        """Return a prior along these transforms' principal directions, worth `frames` elsewhere."""
        moves = (transforms - identity(transforms.shape[1])) @ self.unwhitening
        _, spreads, basis = np.linalg.svd(moves.reshape(len(moves), -1), full_matrices=False)
        variances = np.append(spreads[:directions] ** 2 / len(moves), 0)
        precisions = 1 / (variances / _FRAMES_PER_OBSERVATION + 1 / frames)
        return Prior(self.whitening, basis[:directions], precisions.astype(np.float32))

    @cached_property
    def unwhitening(self) -> Floats:
        """The inverse of `whitening`."""
        return np.linalg.inv(self.whitening)


def estimate(
    stats: CmllrFrameStats,
    prior: Prior,
    mean: Floats | None = None,
    start: Floats | None = None,
    steps: int = _STEPS,
) -> Floats:
    """Return the MAP transform under a prior about `mean`, by conjugate gradients from `start`.

    No step lowers the objective. Working on the frames themselves is faster than gathering the
    usual statistics, which have dim³ entries.
    """
    mean = identity(stats.features.shape[1]) if mean is None else mean
    if start is None or not stats.count:
        start = mean
    offset = (start - mean) @ prior.unwhitening
    arrays = stats.features, stats.sums, prior.whitening, prior.basis, prior.precisions
    return _native.estimate_cmllr(*arrays, start, offset, steps, chosen_kernel())
