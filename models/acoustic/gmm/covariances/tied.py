"""One full covariance for each class of Gaussians (Bell 2010, eq. 3.25)."""

from dataclasses import dataclass

import numpy as np

from latticework.models.acoustic.gmm.covariances.classes import CLASSES, class_means, classes_of
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Transformed


@dataclass(frozen=True, kw_only=True)
class Tied(Covariance):
    """Full covariances, each shared by a class of Gaussians."""

    classes: str = "phone-state"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(self.classes in CLASSES, f"classes as one of {', '.join(CLASSES)}")

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Transformed:
        """Pool the sample covariances within each class."""
        classes = classes_of(statistics, self.classes)
        shared = class_means(statistics.regular, classes, statistics.occupancy)
        whitening = np.linalg.inv(np.linalg.cholesky(shared))
        return Transformed(np.ones_like(statistics.means), whitening, classes)

    def parameters(self, precisions: Precisions) -> int:
        """Count the free values of each class's symmetric matrix."""
        assert isinstance(precisions, Transformed)
        count, dim, _ = precisions.transforms.shape
        return int(count * dim * (dim + 1) // 2)
