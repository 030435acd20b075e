"""From an alignment to a diagonal mixture for every pdf."""

from latticework._progress import progress
from latticework._workers import Workers, ready
from latticework.models.acoustic.gmm.mixtures import Gmm, Mixture
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.mixtures import grow, share_gaussians, single_gaussian

_EM_STEPS = 4


def estimate_diagonal(
    aligned: AlignedFrames, previous: Gmm | None, gaussians: int, workers: Workers
) -> Gmm:
    """Grow `previous`, or single Gaussians, to about `gaussians` in all."""
    sizes, floor = share_gaussians(aligned.occupancy, gaussians), aligned.floor

    def one(pdf: int) -> Mixture:
        own = aligned[pdf]
        mixture = previous.mixture(pdf) if previous else single_gaussian(own.frames, floor)
        return grow(mixture, own.frames, floor, int(sizes[pdf]), _EM_STEPS, own.shares)

    with progress("Estimating Gaussians"):
        return Gmm.from_mixtures(list(workers.map(ready(one), range(len(sizes)), 16)))
