"""Gaussian scores in blocks that stay in the CPU's cache while the search reads them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.scorers import IMPOSSIBLE

BLOCK_FRAMES = 64


@dataclass(frozen=True)
class BlockScorer:
    """The chunk scorer of a GMM, which needs no context."""

    gmm: Gmm

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        """Yield the scores of all these frames."""
        return map(self.gmm.log_likelihoods, _blocks(features, BLOCK_FRAMES))


@dataclass(frozen=True)
class GaussianScores:
    """A segment's scores under a GMM, which computes only those that are asked for."""

    gmm: Gmm
    features: Floats

    @property
    def frames(self) -> int:
        """The number of frames."""
        return len(self.features)

    def approximate(self) -> Iterator[Floats]:
        """Yield blocks [frames, pdfs] in which every second frame repeats the one before."""
        for block in _blocks(self.features, 2 * BLOCK_FRAMES):
            yield np.repeat(self.gmm.log_likelihoods(block[::2]), 2, axis=0)[: len(block)]

    def exact(self, pdfs: Ints) -> Iterator[Floats]:
        """Yield blocks in which only these pdfs are scored. Each overwrites the last."""
        scores = np.full((BLOCK_FRAMES, self.gmm.pdfs), IMPOSSIBLE, np.float32)
        for block in _blocks(self.features, BLOCK_FRAMES):
            scores[: len(block), pdfs] = self.gmm.log_likelihoods(block, pdfs)
            yield scores[: len(block)]

    def on_demand(self) -> _native.FrameScores:
        """Return scores that are computed as a search asks for them."""
        return self.gmm.on_demand(self.features)

    def along(self, pdfs: Ints) -> Floats:
        """Return the score of one pdf at each frame."""
        return self.gmm.log_likelihoods_at(self.features, np.arange(len(pdfs)), pdfs)


def _blocks(features: Floats, size: int) -> Iterator[Floats]:
    return (features[start : start + size] for start in range(0, len(features), size))
