"""A segment's acoustic scores. Gaussians give just those that are needed; a network gives all."""

from collections.abc import Iterator

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.search.beam_search import SCORED_FRAMES
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.scorers import IMPOSSIBLE, FrameScorer


class GaussianScores:
    def __init__(self, gmm: Gmm, features: Floats) -> None:
        self._gmm, self._features = gmm, features

    def rough(self) -> Iterator[Floats]:
        """Blocks [frames, pdfs], in which every second frame repeats the one before."""
        for start in range(0, len(self._features), 2 * SCORED_FRAMES):
            block = self._features[start : start + 2 * SCORED_FRAMES]
            yield np.repeat(self._gmm.log_likelihoods(block[::2]), 2, axis=0)[: len(block)]

    def exact(self, pdfs: Ints) -> Iterator[Floats]:
        """Blocks that hold for these pdfs. Each overwrites the last."""
        scores = np.full((SCORED_FRAMES, self._gmm.pdfs), IMPOSSIBLE, np.float32)
        for start in range(0, len(self._features), SCORED_FRAMES):
            block = self._features[start : start + SCORED_FRAMES]
            scores[: len(block), pdfs] = self._gmm.log_likelihoods(block, pdfs)
            yield scores[: len(block)]

    def along(self, pdfs: Ints) -> Floats:
        return self._gmm.log_likelihoods_at(self._features, np.arange(len(pdfs)), pdfs)


class NetworkScores:
    def __init__(self, scorer: FrameScorer, features: Floats) -> None:
        self._scores = scorer.log_likelihoods(features)

    def rough(self) -> Iterator[Floats]:
        yield self._scores

    def exact(self, pdfs: Ints) -> Iterator[Floats]:
        yield self._scores

    def along(self, pdfs: Ints) -> Floats:
        return self._scores[np.arange(len(pdfs)), pdfs]


def scores_of(scorer: FrameScorer, features: Floats) -> GaussianScores | NetworkScores:
    if isinstance(scorer, Gmm):
        return GaussianScores(scorer, features)
    return NetworkScores(scorer, features)
