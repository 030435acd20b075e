"""Diagonal covariances after a transform that a class of Gaussians shares (Bell 2010, 3.3.2)."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.covariances import classes as tying
from latticework.models.acoustic.gmm.covariances.classes import CLASSES, class_means
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Transformed

_DAMPING = 0.02  # Gaussians with the same variances leave a rotation undecided
_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class SemiTied(Covariance):
    """Semi-tied covariances (STC), also known as MLLT when there is one class."""

    passes: int = 2
    classes: str = "phone"
    """One of `CLASSES`; or `bic`, to cluster the states by that criterion (Ding, Zhang and Xu)."""
    steps: int = 25

    def __post_init__(self) -> None:
        super().__post_init__()
        choices = (*CLASSES, "bic")
        self._require(self.classes in choices, f"classes as one of {', '.join(choices)}")
        self._require(0 <= self.steps <= 10_000, "up to 10,000 steps")

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Transformed:
        """Fit a transform for each class, keeping the classes of `previous` if there is one."""
        if isinstance(previous, Transformed):
            return self._fit(statistics, previous.classes, previous.transforms.astype(np.float64))
        if self.classes != "bic":
            return self._fit(statistics, tying.classes_of(statistics, self.classes))
        best, cuts = (-np.inf, 0), tying.merged_classes(statistics)
        models: list[Transformed] = []
        # One fall may be a step that split only a small class, so it takes two to stop.
        while len(models) - best[1] < 3 and (classes := next(cuts, None)) is not None:
            models.append(model := self._fit(statistics, classes))
            cost = self.parameters(model) * np.log(max(statistics.occupancy.sum(), 2))
            bic = statistics.occupancy @ model.log_determinants() - cost
            best = max(best, (bic, len(models) - 1))
        return models[best[1]]

    def _fit(
        self, statistics: Statistics, classes: Ints, transforms: Floats | None = None
    ) -> Transformed:
        """Fit the transforms by quasi-Newton steps on all rows at once.

        The objective is that of Gales's row-by-row update. A class takes a step only if it gains,
        and otherwise shortens its next.
        """
        covariances, occupancy = statistics.regular, statistics.occupancy
        if transforms is None:
            transforms = np.tile(np.eye(statistics.dim), (classes.max() + 1, 1, 1))

        def evaluate(transforms: Floats) -> tuple[Floats, Floats]:
            per_gaussian = transforms[classes]
            mapped = per_gaussian @ covariances @ per_gaussian.mT
            volumes = class_means(np.log(mapped.diagonal(0, 1, 2)).sum(axis=1), classes, occupancy)
            return mapped, volumes - 2 * np.linalg.slogdet(transforms).logabsdet

        (mapped, losses), rates = evaluate(transforms), np.ones(len(transforms))
        for _ in range(self.steps):
            variances = mapped.diagonal(0, 1, 2)
            slopes = class_means(mapped / variances[:, :, None], classes, occupancy)
            ratios = class_means(variances[:, None] / variances[:, :, None], classes, occupancy)
            slopes -= np.eye(statistics.dim)
            step = self._step(slopes, ratios * (1 + _DAMPING))
            # A long step is cut back to where the quadratic model may still hold.
            lengths = np.maximum(2 * np.linalg.norm(step, axis=2).max(axis=1), 1)
            moved = self._change(step * (rates / lengths)[:, None, None]) @ transforms
            new_mapped, new_losses = evaluate(moved)
            if np.abs(new_losses - losses).max() < _TOLERANCE:
                break
            gains = new_losses < losses
            transforms[gains], losses[gains] = moved[gains], new_losses[gains]
            np.copyto(mapped, new_mapped, where=gains[classes, None, None])
            rates = np.minimum(np.where(gains, 1.5, 0.4) * rates, 1)
        return Transformed(mapped.diagonal(0, 1, 2) ** -0.5, transforms, classes)

    def _step(self, slopes: Floats, curvatures: Floats) -> Floats:
        """Return the Newton step. Near a diagonal, each pair of dimensions has a 2 × 2 Hessian."""
        return (slopes.mT - curvatures.mT * slopes) / (curvatures * curvatures.mT - 1)

    def _change(self, step: Floats) -> Floats:
        return np.eye(step.shape[1]) + step
