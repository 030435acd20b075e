"""The sample covariance, or its diagonal where it is singular (Bell 2010, 3.4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.full import shrunk
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics

_SINGULAR = 1e-6


@dataclass(frozen=True, kw_only=True)
class NaiveFull(Covariance):
    """Full sample covariances, with no smoothing."""

    size: float = 0.4

    def estimate(self, statistics: Statistics, previous: Any) -> Floats:
        """Return each sample covariance, or its diagonal if it is singular.

        One with no more frames than dimensions counts as singular, since only stray posteriors from
        other Gaussians' frames fill its rank.
        """
        smallest = np.linalg.eigvalsh(statistics.correlations)[:, 0]
        singular = (smallest < _SINGULAR) | (statistics.occupancy <= statistics.dim)
        return shrunk(statistics.covariances, singular.astype(np.float64), statistics.variances)
