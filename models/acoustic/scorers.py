"""What the search and the rescoring passes know of an acoustic model."""

from dataclasses import dataclass
from typing import Protocol

from latticework._types import Floats, Ints

IMPOSSIBLE = -1000.0
"""A log-likelihood that is outside every beam, and still finite."""


class FrameScorer(Protocol):
    """All that the search needs."""

    @property
    def pdfs(self) -> int:
        """The number of tied states."""

    def log_likelihoods(self, features: Floats) -> Floats:
        """Features [frames, dim] → natural log-likelihoods [frames, pdfs]."""


class PairScorer(Protocol):
    """All that rescoring needs."""

    @property
    def pdfs(self) -> int:
        """The number of tied states."""

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """The log-likelihood [n] of each pair (`frames[i]`, `pdfs[i]`)."""


class AcousticModel(FrameScorer, PairScorer, Protocol):
    """Scores feature vectors against tied HMM states (pdfs). It may be called from many threads."""


@dataclass(frozen=True)
class Blend:
    """A weighted mean of two models' log-likelihoods."""

    first: PairScorer
    second: PairScorer
    share: float
    """Of the second."""

    @property
    def pdfs(self) -> int:
        return self.first.pdfs

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        one, other = (
            m.log_likelihoods_at(features, frames, pdfs) for m in (self.first, self.second)
        )
        return one + self.share * (other - one)
