"""What the search and the rescoring passes know of an acoustic model."""

from typing import Protocol

from latticework._types import Floats, Ints


class AcousticModel(Protocol):
    """Scores feature vectors against tied HMM states (pdfs). It may be called from many threads."""

    @property
    def pdfs(self) -> int:
        """The number of tied states."""

    def log_likelihoods(self, features: Floats) -> Floats:
        """Features [frames, dim] → natural log-likelihoods [frames, pdfs]."""

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """The log-likelihood [n] of each pair (`frames[i]`, `pdfs[i]`)."""
