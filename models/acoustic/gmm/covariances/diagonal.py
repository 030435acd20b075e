"""A variance for each dimension (Bell 2010, 3.2.1)."""

from dataclasses import dataclass
from typing import Any

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics


@dataclass(frozen=True, kw_only=True)
class Variances(Covariance):
    """Diagonal covariances."""

    uses_covariances = False

    def estimate(self, statistics: Statistics, previous: Any) -> Floats:
        """Return the floored sample variances."""
        return statistics.variances
