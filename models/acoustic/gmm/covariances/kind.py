"""What a kind of covariance must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from latticework._types import Floats
from latticework.errors import InputError
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Precisions, of_covariances

Split = Callable[[], tuple[Statistics, Statistics]]
"""Gathers the statistics of the same Gaussians on most speakers, and on held-out speakers."""


@dataclass(frozen=True, kw_only=True)
class Covariance(ABC):
    """The base of every kind of covariance.

    A kind is a frozen dataclass whose fields are its options: each an int, float, bool or str.
    """

    size: float = 1.0
    """The number of Gaussians, as a multiple of the search model's."""
    passes: int = 1
    """Steps of EM. The first uses the diagonal model's statistics, which all kinds share."""

    uses_covariances: ClassVar[bool] = True
    """Whether it needs sample covariances. If not, the statistics may hold only variances."""

    def __post_init__(self) -> None:
        self._require(0 < self.size <= 100, "a size above 0, and up to 100")
        self._require(1 <= self.passes <= 100, "1 to 100 passes")

    @abstractmethod
    def estimate(self, statistics: Statistics, previous: Any) -> Floats | Precisions:
        """Return variances [gaussians, dim] or positive definite covariances [gaussians, dim, dim].

        The built-in kinds return `Precisions`, which are faster to score. `previous` is the last
        pass's `Precisions`, to start from, or None.
        """

    def tuned(self, statistics: Statistics, split: Split) -> Self:
        """Return the kind with any options chosen from the data. Called once, before any pass."""
        return self

    def parameters(self, precisions: Precisions) -> int:
        """Return the number of free values in the covariances."""
        return precisions.parameters

    def model(self, statistics: Statistics, previous: Gmm | None = None) -> Gmm:
        """Estimate a whole GMM from statistics. Raise `InputError` if it is not valid."""
        result = self.estimate(statistics, previous.precisions if previous else None)
        try:
            precisions = result if isinstance(result, Precisions) else of_covariances(result)
            return Gmm(statistics.offsets, statistics.weights, statistics.means, precisions)
        except ValueError as error:
            message = f"{self} gives no valid model ({error}). Change its options."
            raise InputError(message) from None

    def _require(self, valid: bool, rule: str) -> None:
        if not valid:
            raise InputError(f"{self} is not valid. Give {rule}.")
