"""What the backends of CTC networks share."""

from collections.abc import Callable
from dataclasses import dataclass

from latticework._types import Floats
from latticework.models.tokens import Tokens


@dataclass(frozen=True)
class CtcScorer:
    tokens: Tokens
    network: Callable[[Floats], Floats]
    """From features to log-probabilities [frames, labels], at its own frame rate."""

    @property
    def pdfs(self) -> int:
        return self.tokens.pdfs

    def log_likelihoods(self, features: Floats) -> Floats:
        return self.tokens.scores(self.network(features))
