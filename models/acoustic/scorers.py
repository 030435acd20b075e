"""The small interfaces through which the search and the rescoring passes get acoustic scores."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from latticework._types import Floats, Ints

IMPOSSIBLE = -1000.0
"""A log-likelihood that is outside every beam, and still finite."""


class FrameScorer(Protocol):
    """Scores every pdf (tied state) at every frame, as the search needs."""

    @property
    def pdfs(self) -> int:
        """The number of tied states."""

    def log_likelihoods(self, features: Floats) -> Floats:
        """Return the natural log-likelihoods [frames, pdfs] of features [frames, dim]."""


class PairScorer(Protocol):
    """Scores chosen (frame, pdf) pairs, as lattice rescoring needs."""

    @property
    def pdfs(self) -> int:
        """The number of tied states."""

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """Return the log-likelihood [n] of each pair (`frames[i]`, `pdfs[i]`)."""


class AcousticModel(FrameScorer, PairScorer, Protocol):
    """Scores feature vectors against tied HMM states (pdfs). It may be called from many threads.

    A model that reads neighbouring frames may declare `context = (left, right)`, in frames. It is
    then given that many around each chunk of a stream, and scores as it does on a whole file.
    """


class ChunkScorer(Protocol):
    """Scores one utterance as its features arrive. Files and streams both use it."""

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        """Yield blocks [frames, pdfs] for the frames whose right context has come; each once."""


@dataclass(frozen=True)
class Blend:
    """A weighted mean of two models' log-likelihoods."""

    first: PairScorer
    second: PairScorer
    share: float
    """The weight of the second model."""

    @property
    def pdfs(self) -> int:
        """The number of tied states."""
        return self.first.pdfs

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """Return the blended log-likelihood of each (frame, pdf) pair."""
        one = self.first.log_likelihoods_at(features, frames, pdfs)
        other = self.second.log_likelihoods_at(features, frames, pdfs)
        return one + self.share * (other - one)
