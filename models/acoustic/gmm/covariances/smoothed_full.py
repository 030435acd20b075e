"""Full covariances with their diagonals as a prior (Bell 2010, 5.1.4)."""

from dataclasses import dataclass

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.full import Shrinking
from latticework.models.acoustic.gmm.covariances.statistics import Statistics


@dataclass(frozen=True, kw_only=True)
class SmoothedFull(Shrinking):
    """Full covariances, smoothed toward their diagonals by a fixed prior weight."""

    tau: float = 100.0
    """The prior's weight, in frames."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0.01 <= self.tau <= 1e9, "a tau from 0.01 to a billion, or use naive-full")

    def intensities(self, statistics: Statistics) -> Floats:
        """Return the prior's share of each Gaussian's frames."""
        return self.tau / (statistics.occupancy + self.tau)
