"""Expectation-maximisation (EM) and splitting for one pdf's diagonal Gaussian mixture."""

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.mixtures import Mixture

_MIN_FRAMES_A_GAUSSIAN = 20
_MIN_OCCUPANCY = 1e-3
_STARVED_OCCUPANCY = 5
_SPLIT_DEVIATIONS = 0.2
_OCCUPANCY_POWER = 0.3


def single_gaussian(frames: Floats, floor: Floats) -> Mixture:
    """Return the one Gaussian that fits `frames` [frames, dim], with floored variances."""
    mean, variance = frames.mean(axis=0, dtype=np.float64), frames.var(axis=0, dtype=np.float64)
    return Mixture(np.ones(1), mean[None], np.maximum(variance, floor)[None])


def reestimate(
    mixture: Mixture, frames: Floats, floor: Floats, steps: int = 1, counts: Floats | None = None
) -> Mixture:
    """Run EM steps on `frames` [frames, dim], which `counts` [frames] may weight.

    Flooring gives the best variance that is allowed, so the likelihood cannot fall.
    """
    powers = np.hstack([frames, frames**2])
    for _ in range(steps):
        posteriors = _posteriors(mixture, powers)
        if counts is not None:
            posteriors *= counts
        occupancy = np.maximum(posteriors.sum(axis=1, dtype=np.float64), 1e-10)[:, None]
        means, squares = np.hsplit(posteriors @ powers / occupancy, 2)
        seen = occupancy > _MIN_OCCUPANCY
        mixture = Mixture(
            occupancy[:, 0] / occupancy.sum(),
            np.where(seen, means, mixture.means),
            np.where(seen, np.maximum(squares - means**2, floor), mixture.covariances),
        )
    return mixture


def grow(
    mixture: Mixture,
    frames: Floats,
    floor: Floats,
    size: int,
    steps: int,
    counts: Floats | None = None,
) -> Mixture:
    """Drop starved Gaussians, and split toward `size`, with `steps` of EM after each doubling."""
    total = len(frames) if counts is None else float(counts.sum())
    keep = mixture.weights >= min(_STARVED_OCCUPANCY / total, mixture.weights.max())
    mixture = Mixture(mixture.weights[keep], mixture.means[keep], mixture.covariances[keep])
    while True:
        mixture = _split(mixture, size - len(mixture.weights))
        mixture = reestimate(mixture, frames, floor, steps, counts)
        if len(mixture.weights) >= size:
            return mixture


def fit_mixture(frames: Floats, floor: Floats, max_size: int, steps: int) -> Mixture:
    """Train a mixture from scratch, with about 100 frames or more for each Gaussian."""
    size = min(max_size, 1 + len(frames) // (5 * _MIN_FRAMES_A_GAUSSIAN))
    return grow(single_gaussian(frames, floor), frames, floor, size, steps)


def allocate_gaussians(occupancy: Floats, total: int) -> Ints:
    """Divide `total` Gaussians among the pdfs, by a small power of their occupancy."""
    shares = occupancy**_OCCUPANCY_POWER
    sizes = np.minimum(np.rint(total * shares / shares.sum()), occupancy // _MIN_FRAMES_A_GAUSSIAN)
    return np.asarray(np.maximum(sizes, 1), np.int64)


def _split(mixture: Mixture, count: int) -> Mixture:
    """Split the heaviest Gaussians, moving the halves apart along a fixed random direction."""
    heaviest = np.argsort(-mixture.weights, kind="stable")[: max(count, 0)]
    weights, means, variances = mixture.weights.copy(), mixture.means.copy(), mixture.covariances
    signs = np.random.default_rng(len(weights)).choice([-1, 1], means[heaviest].shape)
    shifts = _SPLIT_DEVIATIONS * signs * np.sqrt(variances[heaviest])
    weights[heaviest] /= 2
    means[heaviest] += shifts
    return Mixture(
        np.append(weights, weights[heaviest]),
        np.vstack([means, means[heaviest] - 2 * shifts]),
        np.vstack([variances, variances[heaviest]]),
    )


def _posteriors(mixture: Mixture, powers: Floats) -> Floats:
    """Return posteriors [gaussians, frames] from `powers` [frames, 2 dim]: frames and squares."""
    precisions = 1 / mixture.covariances
    constants = np.log(mixture.weights)
    constants += 0.5 * (np.log(precisions) - mixture.means**2 * precisions).sum(axis=1)
    coefficients = np.hstack([mixture.means * precisions, -0.5 * precisions])
    scores = coefficients.astype(powers.dtype) @ powers.T
    scores += constants[:, None].astype(powers.dtype)
    # The lower bound keeps denormal numbers, which are very slow, out of the products that follow.
    posteriors: Floats = np.exp(np.maximum(scores - scores.max(axis=0), -30))
    posteriors /= posteriors.sum(axis=0)
    return posteriors
