"""Estimates a diagonal Gaussian mixture for every pdf from its aligned frames."""

from latticework._progress import progress
from latticework._workers import Workers, ready
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.mixtures import allocate_gaussians, grow, single_gaussian

_EM_STEPS = 4


def estimate_diagonal(
    aligned: AlignedFrames, previous: Gmm | None, gaussians: int, workers: Workers
) -> Gmm:
    """Grow `previous`, or single Gaussians, to about `gaussians` in all."""
    sizes, floor = allocate_gaussians(aligned.occupancy, gaussians), aligned.floor

    def estimate(pdf: int) -> Mixture:
        data = aligned[pdf]
        mixture = previous.mixture(pdf) if previous else single_gaussian(data.frames, floor)
        return grow(mixture, data.frames, floor, int(sizes[pdf]), _EM_STEPS, data.weights)

    with progress("Estimating Gaussians"):
        return Gmm.from_mixtures(list(workers.map(ready(estimate), range(len(sizes)), 16)))
