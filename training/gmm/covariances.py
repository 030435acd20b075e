"""Estimates any kind of covariance from one alignment, sharing statistics between the kinds."""

from collections.abc import Callable

from latticework._progress import progress
from latticework._types import Flags
from latticework._workers import Workers, ready
from latticework.models.acoustic.gmm.covariances.full import Shrinking, shrunk
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Dense, outer_squares
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal

_TUNING_PDFS = 150


class CovarianceTrainer:
    """Trains GMMs with any kind of covariance from a diagonal system's aligned frames.

    A kind may choose its options on the `held_out` [utterances]. Only the last size's statistics
    are cached, so ask for the kinds in order of size.
    """

    def __init__(self, system: DiagonalSystem, held_out: Flags, workers: Workers) -> None:
        self._system, self._held_out, self._workers = system, held_out, workers
        self._last: tuple[float, Gmm, Statistics] | None = None

    def train(self, kind: Covariance) -> tuple[Covariance, Gmm]:
        """Return the kind, with the options that it chose, and its trained GMM."""
        seed, statistics = self._seed_for(kind)
        with progress("Estimating covariances", kind.passes) as advance:
            kind = kind.tuned(statistics, lambda: self._split(seed))
            gmm = kind.model(statistics)
            for _ in range(kind.passes - 1):
                advance()
                gmm = kind.model(self._accumulate(gmm, kind.uses_covariances), gmm)
        return kind, gmm

    def with_prior(self, kind: Shrinking, improve: Callable[[Gmm], Gmm]) -> Gmm:
        """Return a full-covariance GMM shrunk toward a diagonal one that `improve` has trained.

        It takes that model's means, and its covariances are about them (Bell 2010, 8.2).
        """
        seed, statistics = self._seed_for(kind)
        prior, intensities = improve(seed), kind.intensities(statistics)
        scatter = statistics.covariances + outer_squares(statistics.means - prior.means)
        covariances = shrunk(scatter, intensities, prior.variances)
        return Gmm(prior.offsets, prior.weights, prior.means, Dense.of_covariances(covariances))

    def _seed_for(self, kind: Covariance) -> tuple[Gmm, Statistics]:
        """Return the diagonal GMM of the kind's size and its statistics, cached if possible."""
        system, seed = self._system, self._system.gmm
        if self._last and self._last[0] == kind.size:
            _, seed, statistics = self._last
            if statistics.covariances.size or not kind.uses_covariances:
                return seed, statistics
        elif kind.size != 1:
            count = round(kind.size * system.planned_gaussians)
            seed = estimate_diagonal(system.aligned, None, count, self._workers)
        self._last = kind.size, seed, self._accumulate(seed, kind.uses_covariances)
        return self._last[1:]

    def _accumulate(self, gmm: Gmm, full: bool) -> Statistics:
        aligned, roots = self._system.aligned, self._system.hmms.pdf_roots
        floor = aligned.floor

        def accumulate(pdf: int) -> Statistics:
            data = aligned[pdf]
            weights = gmm.posteriors(pdf, data.frames) * data.weights
            return Statistics.of_pdf(data.frames, weights, data.run_starts, floor, roots[pdf], full)

        return Statistics.joined(list(self._workers.map(ready(accumulate), range(gmm.pdfs), 16)))

    def _split(self, gmm: Gmm) -> tuple[Statistics, Statistics]:
        """Return the statistics of a sample of pdfs: of the training frames, and the held-out."""
        aligned, train, test = self._system.aligned, list[Statistics](), list[Statistics]()
        for pdf in range(0, gmm.pdfs, max(1, gmm.pdfs // _TUNING_PDFS)):
            data = aligned[pdf]
            posteriors = gmm.posteriors(pdf, data.frames) * data.weights
            held_out = self._held_out[data.utterances]
            for side, weights in ((train, posteriors * ~held_out), (test, posteriors * held_out)):
                side.append(Statistics.of_pdf(data.frames, weights, data.run_starts, aligned.floor))
        return Statistics.joined(train), Statistics.joined(test)
