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
    """`held_out` [utterances] are those on which a kind may choose its options.

    Only the last size's statistics are kept, so ask for the kinds in order of size.
    """

    def __init__(self, system: DiagonalSystem, held_out: Flags, workers: Workers) -> None:
        self._system, self._held_out, self._workers = system, held_out, workers
        self._last: tuple[float, Gmm, Statistics] | None = None

    def train(self, kind: Covariance) -> tuple[Covariance, Gmm]:
        """The kind, with the options that it chose, and its model."""
        seed, statistics = self._shared(kind)
        with progress("Estimating covariances", kind.passes) as advance:
            kind = kind.tuned(statistics, lambda: self._split(seed))
            gmm = kind.model(statistics)
            for _ in range(kind.passes - 1):
                advance()
                gmm = kind.model(self._gathered(gmm, kind.uses_covariances), gmm)
        return kind, gmm

    def with_prior(self, kind: Shrinking, improve: Callable[[Gmm], Gmm]) -> Gmm:
        """Shrunk toward a diagonal model that `improve` has trained, and about its means
        (Bell 2010, 8.2).
        """
        seed, statistics = self._shared(kind)
        prior, intensities = improve(seed), kind.intensities(statistics)
        scatter = statistics.covariances + outer_squares(statistics.means - prior.means)
        covariances = shrunk(scatter, intensities, prior.variances)
        return Gmm(prior.offsets, prior.weights, prior.means, Dense.of_covariances(covariances))

    def _shared(self, kind: Covariance) -> tuple[Gmm, Statistics]:
        system, seed = self._system, self._system.gmm
        if self._last and self._last[0] == kind.size:
            _, seed, statistics = self._last
            if statistics.covariances.size or not kind.uses_covariances:
                return seed, statistics
        elif kind.size != 1:
            count = round(kind.size * system.planned_gaussians)
            seed = estimate_diagonal(system.aligned, None, count, self._workers)
        self._last = kind.size, seed, self._gathered(seed, kind.uses_covariances)
        return self._last[1:]

    def _gathered(self, gmm: Gmm, full: bool) -> Statistics:
        aligned, roots = self._system.aligned, self._system.hmms.pdf_roots
        floor = aligned.floor

        def one(pdf: int) -> Statistics:
            data = aligned[pdf]
            posteriors = gmm.posteriors(pdf, data.frames) * data.shares
            return Statistics.of_pdf(data.frames, posteriors, data.stays, floor, roots[pdf], full)

        return Statistics.joined(list(self._workers.map(ready(one), range(gmm.pdfs), 16)))

    def _split(self, gmm: Gmm) -> tuple[Statistics, Statistics]:
        """Return the statistics of a sample of pdfs: of the training frames, and the held-out."""
        aligned, train, test = self._system.aligned, list[Statistics](), list[Statistics]()
        for pdf in range(0, gmm.pdfs, max(1, gmm.pdfs // _TUNING_PDFS)):
            data = aligned[pdf]
            posteriors = gmm.posteriors(pdf, data.frames) * data.shares
            held_out = self._held_out[data.utterances]
            for side, weights in ((train, posteriors * ~held_out), (test, posteriors * held_out)):
                side.append(Statistics.of_pdf(data.frames, weights, data.stays, aligned.floor))
        return Statistics.joined(train), Statistics.joined(test)
