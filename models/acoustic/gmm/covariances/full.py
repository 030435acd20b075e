"""Full covariances, shrunk to their diagonals by an analytic amount (Bell 2010, 5.2)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, as_diagonals

_MIN_INTENSITY = 1e-3
_UNITS = ("frame", "stay")


@dataclass(frozen=True, kw_only=True)
class Shrinking(Covariance):
    """The base of the kinds that shrink each sample covariance toward its diagonal."""

    size: float = 0.4

    @abstractmethod
    def intensities(self, statistics: Statistics) -> Floats:
        """Return the shrinkage intensity [gaussians]: the diagonal's share."""

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Floats:
        """Shrink each sample covariance by its intensity."""
        return shrunk(statistics.covariances, self.intensities(statistics), statistics.variances)


@dataclass(frozen=True, kw_only=True)
class Full(Shrinking):
    """Full covariances with an analytic shrinkage intensity."""

    pooled: bool = True
    unit: str = "stay"
    """What counts as one observation: a `frame`, as for Bell, or a `stay` in one HMM state.

    The frames of a stay are nearly copies, and counting them apart shrinks too little.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(self.unit in _UNITS, "unit as frame or stay")

    def intensities(self, statistics: Statistics) -> Floats:
        """Return intensities by eq. 5.49, or if `pooled` by eq. 5.57 with η and C shared by all.

        The averages are weighted by occupancy, so that a few starved Gaussians cannot decide them.
        Where noise explains all of the correlations, C is zero, and every intensity is one half.
        """
        occupancy = statistics.occupancy
        overlap = statistics.overlap[:, _UNITS.index(self.unit)] / occupancy
        squares = (statistics.correlations**2).sum(axis=(1, 2)) - statistics.dim
        if self.pooled:
            noise = np.average(statistics.spread, weights=occupancy) * overlap
            squares = max(np.average(squares - 2 * noise, weights=occupancy), 1e-10) + 2 * noise
        else:
            noise = statistics.spread * overlap
        return np.asarray(np.clip(noise / np.maximum(squares, 1e-10), _MIN_INTENSITY, 1))


def shrunk(covariances: Floats, intensities: Floats, variances: Floats) -> Floats:
    """Pull covariances [gaussians, dim, dim] toward their diagonals (eq. 5.55).

    With floored variances, any intensity above zero makes the result positive definite.
    """
    shares = intensities[:, None]
    return covariances * (1 - shares[:, :, None]) + as_diagonals(shares * variances)
