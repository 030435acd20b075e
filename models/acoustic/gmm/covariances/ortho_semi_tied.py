"""Semi-tied covariances whose transforms are rotations (Ding, Zhang and Xu, section 3)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.semi_tied import SemiTied
from latticework.models.acoustic.gmm.precisions import Precisions, Transformed


@dataclass(frozen=True, kw_only=True)
class OrthoSemiTied(SemiTied):
    """Semi-tied covariances with orthogonal transforms."""

    def parameters(self, precisions: Precisions) -> int:
        """Count the variances, and an angle for each pair of dimensions in each class."""
        assert isinstance(precisions, Transformed)
        count, dim, _ = precisions.transforms.shape
        return int(precisions.factors.size + count * dim * (dim - 1) // 2)

    def _step(self, slopes: Floats, curvatures: Floats) -> Floats:
        """Return an angle for each pair of dimensions. All are zero where eq. 8 holds."""
        return (slopes.mT - slopes) / (curvatures + curvatures.mT - 2)

    def _change(self, step: Floats) -> Floats:
        """Return the step's Cayley transform, which is orthogonal."""
        identity = np.eye(step.shape[1])
        return np.linalg.solve(identity - step / 2, identity + step / 2)
