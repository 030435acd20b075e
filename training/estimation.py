"""From an alignment to a whole model: every pdf's mixture, and the transitions."""

import numpy as np

from latticework._progress import progress
from latticework._ragged import offsets_of, ranges
from latticework._types import Floats, Ints
from latticework._workers import Workers, ready
from latticework.models.gmm import Gmm, Mixture
from latticework.models.hmm import HmmSet
from latticework.training.alignment import Stays
from latticework.training.feature_store import FeatureStore
from latticework.training.mixtures import grow, posteriors, share_gaussians, single_gaussian
from latticework.training.shrinkage import FullStatistics, pooled_intensities, shrink

_EM_STEPS = 4
_VARIANCE_FLOOR = 0.01  # of the variance of all frames
_SAMPLE_FRAMES = 100_000


class AlignedFrames:
    """The frames of each pdf. A pdf without any gets a sample of all, and so a broad Gaussian."""

    def __init__(self, features: FeatureStore, stays: Stays, hmms: HmmSet) -> None:
        pdfs = stays.pdfs(hmms)
        order = np.argsort(pdfs, kind="stable")
        self.visits = np.bincount(pdfs, minlength=hmms.pdfs)
        self.occupancy = np.bincount(pdfs, stays.lengths, hmms.pdfs).astype(np.int64)
        self._features, self._offsets = features, offsets_of(self.visits)
        self._starts, self._lengths = stays.starts[order], stays.lengths[order]

    def __getitem__(self, pdf: int) -> Floats:
        if not self.visits[pdf]:
            return _sample(self._features.frames, 1000)
        return self._features.frames[self.rows(pdf)]

    def rows(self, pdf: int) -> Ints:
        own = slice(self._offsets[pdf], self._offsets[pdf + 1])
        return ranges(self._starts[own], self._lengths[own])

    def stays(self, pdf: int) -> Ints:
        """Where each stay begins among the pdf's frames."""
        if not self.visits[pdf]:
            return np.arange(len(self[pdf]))
        return offsets_of(self._lengths[self._offsets[pdf] : self._offsets[pdf + 1]])[:-1]

    def loop_probabilities(self) -> Floats:
        stay = (self.occupancy - self.visits + 1) / (self.occupancy + 2)
        return np.asarray(np.clip(stay, 0.01, 0.99), np.float32)


def variance_floor(frames: Floats) -> Floats:
    variance = _sample(frames, _SAMPLE_FRAMES).var(axis=0, dtype=np.float64)
    return np.asarray(np.maximum(_VARIANCE_FLOOR * variance, 1e-8))


def estimate_diagonal(
    aligned: AlignedFrames, previous: Gmm | None, gaussians: int, floor: Floats, workers: Workers
) -> Gmm:
    """Grow `previous`, or single Gaussians, to about `gaussians` in all."""
    sizes = share_gaussians(aligned.occupancy, gaussians)

    def one(pdf: int) -> Mixture:
        frames = aligned[pdf]
        mixture = previous.mixture(pdf) if previous else single_gaussian(frames, floor)
        return grow(mixture, frames, floor, int(sizes[pdf]), _EM_STEPS)

    with progress("Estimating Gaussians"):
        return Gmm.from_mixtures(list(workers.map(ready(one), range(len(sizes)), 16)))


def estimate_full(aligned: AlignedFrames, previous: Gmm, floor: Floats, workers: Workers) -> Gmm:
    """One EM step from a diagonal model to shrunk full covariances."""

    def one(pdf: int) -> FullStatistics:
        frames = aligned[pdf]
        shares = posteriors(previous.mixture(pdf), frames)
        return FullStatistics.gather(frames, shares, aligned.stays(pdf), floor)

    with progress("Estimating full covariances"):
        statistics = list(workers.map(ready(one), range(previous.pdfs), 16))
        return Gmm.from_mixtures(list(map(shrink, statistics, pooled_intensities(statistics))))


def _sample(frames: Floats, count: int) -> Floats:
    return frames[:: max(1, len(frames) // count)]
