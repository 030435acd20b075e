"""From an alignment to a diagonal mixture for every pdf."""

import numpy as np

from latticework._progress import progress
from latticework._types import Floats
from latticework._workers import Workers, ready
from latticework.models.gmm import Gmm, Mixture
from latticework.training.mixtures import grow, share_gaussians, single_gaussian
from latticework.training.occupancies import AlignedFrames

_EM_STEPS = 4
_VARIANCE_FLOOR = 0.01  # of the variance of all frames
_SAMPLE_FRAMES = 100_000


def variance_floor(frames: Floats) -> Floats:
    variance = frames[:: max(1, len(frames) // _SAMPLE_FRAMES)].var(axis=0, dtype=np.float64)
    return np.asarray(np.maximum(_VARIANCE_FLOOR * variance, 1e-8))


def estimate_diagonal(
    aligned: AlignedFrames, previous: Gmm | None, gaussians: int, floor: Floats, workers: Workers
) -> Gmm:
    """Grow `previous`, or single Gaussians, to about `gaussians` in all."""
    sizes = share_gaussians(aligned.occupancy, gaussians)

    def one(pdf: int) -> Mixture:
        frames = aligned[pdf]
        mixture = previous.mixture(pdf) if previous else single_gaussian(frames, floor)
        return grow(mixture, frames, floor, int(sizes[pdf]), _EM_STEPS, aligned.shares(pdf))

    with progress("Estimating Gaussians"):
        return Gmm.from_mixtures(list(workers.map(ready(one), range(len(sizes)), 16)))
