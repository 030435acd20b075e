"""Precisions with few entries: the graphical lasso (Zhang and Fung; Bell 2010, 4.2 to 4.4)."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from latticework import _native
from latticework._types import Floats
from latticework.models.acoustic.gmm.covariances.kind import Covariance, Split
from latticework.models.acoustic.gmm.covariances.statistics import Statistics
from latticework.models.acoustic.gmm.precisions import Precisions, Sparse, outer_squares

_PENALTIES = (0.5, 0.35, 0.25, 0.18, 0.125, 0.09, 0.06, 0.04, 0.03, 0.02, 0.01, 0.005)
_TOLERANCE = 1e-5
_MIN_EIGENVALUE = 1e-5
_BATCH = 64
_OFFSETS = re.compile(r"\d{1,3}(\+\d{1,3})*")


@dataclass(frozen=True, kw_only=True)
class SparsePrecision(Covariance):
    """Sparse precision matrices, whose structure is learned or fixed."""

    size: float = 0.4
    passes: int = 2
    structure: str = "lasso"
    """`lasso`; or one for all Gaussians: `fixed`, or the pairs with most mutual `information`."""
    penalty: float = 0.0
    """The L1 penalty on the standardised precisions. With 0, held-out speakers choose it."""
    density: float = 0.25
    """For `information`: the share of the pairs that is kept."""
    offsets: str = "1+2+3"
    """For `fixed`: dimensions that are this far apart are linked."""

    def __post_init__(self) -> None:
        super().__post_init__()
        structures = ("lasso", "fixed", "information")
        self._require(self.structure in structures, "structure as lasso, fixed or information")
        self._require(0 <= self.penalty <= 1 and 0 <= self.density <= 1, "values from 0 to 1")
        self._require(bool(_OFFSETS.fullmatch(self.offsets)), "offsets such as 1+13+26")

    def tuned(self, statistics: Statistics, split: Split) -> Self:
        """Choose the lasso's penalty, if it is 0, by the likelihood of held-out speakers."""
        if self.structure != "lasso" or self.penalty:
            return self
        (seen, unseen), best = split(), (-np.inf, 0.0)
        # A Gaussian that fits one held-out speaker has hardly any other frames. Counted in full,
        # a few such would decide the penalty, and for far less data than the model has.
        unseen = replace(unseen, occupancy=np.minimum(unseen.occupancy, seen.occupancy / 4))
        for penalty in _PENALTIES:
            precisions = graphical_lasso(seen.regular, np.full((seen.dim, seen.dim), penalty))
            if (fit := unseen.log_likelihood(seen.means, precisions)) < best[0]:
                break
            best = fit, penalty
        return replace(self, penalty=best[1])

    def estimate(self, statistics: Statistics, previous: Precisions | None) -> Sparse:
        """Run the graphical lasso, with the penalty or within the shared structure."""
        dim = statistics.dim
        if self.structure == "lasso":
            return Sparse.of(graphical_lasso(statistics.regular, np.full((dim, dim), self.penalty)))
        linked = np.zeros((dim, dim), bool)
        if isinstance(previous, Sparse):
            linked[*previous.pairs.T] = True
        elif self.structure == "fixed":
            apart = np.arange(dim)[:, None] - np.arange(dim)
            linked = np.isin(apart, list(map(int, self.offsets.split("+"))))
        else:
            pairs = np.array(np.tril_indices(dim, -1))
            squares = np.minimum(statistics.correlations[:, *pairs] ** 2, 0.999)
            information = statistics.occupancy @ -np.log1p(-squares)  # eqs. 4.16 and 4.18
            best = np.argsort(-information, kind="stable")[: round(self.density * len(information))]
            linked[*pairs[:, best]] = True
        penalties = np.where(linked | linked.T, 0, np.inf)
        return Sparse.of(graphical_lasso(statistics.regular, penalties))


def graphical_lasso(covariances: Floats, penalties: Floats) -> Floats:
    """Estimate precisions [gaussians, dim, dim]. Infinite penalties [dim, dim] forbid entries."""
    batches = np.array_split(covariances, 1 + len(covariances) // _BATCH)
    return np.concatenate([_solve_batch(batch, penalties) for batch in batches])


def _solve_batch(covariances: Floats, penalties: Floats) -> Floats:
    scales = outer_squares(np.sqrt(covariances.diagonal(0, 1, 2)))
    precisions = _native.graphical_lasso(covariances / scales, penalties, _TOLERANCE)
    precisions = (precisions + precisions.mT) / 2
    # From a nearly singular sample, the descent may stop short of a positive definite matrix.
    values = np.linalg.eigvalsh(precisions)
    lack = np.maximum(_MIN_EIGENVALUE * np.abs(values).max(axis=1) - values[:, 0], 0)
    return np.asarray((precisions + lack[:, None, None] * np.eye(len(penalties))) / scales)
