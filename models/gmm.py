"""Gaussian mixture models with diagonal or full covariances."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._storage import Format
from latticework._types import Arrays, Floats, Ints
from latticework.errors import LatticeworkError, ModelError

_FORMAT = Format("Gaussian mixture model", 1, ModelError, "Restore the model, or train it again.")


@dataclass(frozen=True)
class Mixture:
    """One pdf: weights [n], means [n, dim], and covariances [n, dim] or [n, dim, dim]."""

    weights: Floats
    means: Floats
    covariances: Floats


class Gmm:
    """A mixture for each pdf. Pdf p owns the Gaussians from `offsets[p]` to `offsets[p + 1]`.

    A covariance is held as the lower-triangular W whose product WᵀW is its inverse: as W's diagonal
    [gaussians, dim] or its packed rows [gaussians, dim (dim + 1) / 2]. So scoring needs no
    factorisation, and no rounding of W can make the covariance indefinite.
    """

    def __init__(self, offsets: Ints, weights: Floats, means: Floats, factors: Floats) -> None:
        self.offsets = np.ascontiguousarray(offsets, np.int32)
        self.weights = np.ascontiguousarray(weights, np.float32)
        self.means = np.ascontiguousarray(means, np.float32)
        self.factors = np.ascontiguousarray(factors, np.float32)
        self.dim: int = self.means.shape[1]
        self.full: bool = self.factors.shape[1] != self.dim

        scales = self.factors[:, _row_starts(self.dim + 1)[1:] - 1] if self.full else self.factors
        finite = all(np.isfinite(a).all() for a in (self.weights, self.means, self.factors))
        if not (finite and (scales > 0).all() and (self.weights > 0).all()):
            raise ValueError("weights and variances must be positive, and every parameter finite")
        constants = np.log(self.weights) + np.log(scales).sum(axis=1, dtype=np.float64)
        self._scorer = _native.MixtureScorer(
            self.offsets,
            (constants - self.dim / 2 * np.log(2 * np.pi)).astype(np.float32),
            self.means if self.full else self.means * self.factors,
            self.factors,
            self.full,
            _kernel(),
        )

    def __reduce__(self) -> tuple[type, tuple[Ints, Floats, Floats, Floats]]:
        """For a cluster's workers, each of which prepares its own scorer."""
        return type(self), (self.offsets, self.weights, self.means, self.factors)

    @classmethod
    def from_mixtures(cls, mixtures: Sequence[Mixture]) -> "Gmm":
        return cls(
            offsets_of(np.array([len(mixture.weights) for mixture in mixtures])),
            np.concatenate([mixture.weights for mixture in mixtures]),
            np.concatenate([mixture.means for mixture in mixtures]),
            np.concatenate([_factors(mixture.covariances) for mixture in mixtures]),
        )

    @property
    def pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def gaussians(self) -> int:
        return len(self.weights)

    def mixture(self, pdf: int) -> Mixture:
        own = slice(self.offsets[pdf], self.offsets[pdf + 1])
        factors = self.factors[own].astype(np.float64)
        if self.full:
            triangles = np.zeros((len(factors), self.dim, self.dim))
            triangles[:, *np.tril_indices(self.dim)] = factors
            covariances = np.linalg.inv(triangles.mT @ triangles)
        else:
            covariances = factors**-2
        return Mixture(
            self.weights[own].astype(np.float64), self.means[own].astype(np.float64), covariances
        )

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        """Scores [frames, pdfs], for all pdfs or the given ones."""
        return self._scorer.dense(features, np.arange(self.pdfs) if pdfs is None else pdfs)

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        return self._scorer.pairs(features, frames, pdfs)

    def save(self, path: Path, compact: bool = False) -> None:
        """`compact` rounds each row of a full W to 127 steps, far finer than it can be
        estimated.
        """
        arrays: Arrays = {"offsets": self.offsets, "weights": self.weights, "means": self.means}
        if compact and self.full:
            steps = np.maximum.reduceat(np.abs(self.factors), _row_starts(self.dim), axis=1) / 127
            codes = np.rint(self.factors / _along_rows(steps)).astype(np.int8)
            diagonal = _row_starts(self.dim + 1)[1:] - 1
            codes[:, diagonal] = np.maximum(codes[:, diagonal], 1)
            # One entry varies less across Gaussians than across a row, so this compresses better.
            arrays |= {"factor_codes": np.ascontiguousarray(codes.T), "factor_steps": steps}
        else:
            arrays["factors"] = self.factors
        _FORMAT.save(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "Gmm":
        with _FORMAT.open(path) as arrays:
            if "factor_codes" in arrays:
                arrays["factors"] = _along_rows(arrays["factor_steps"])
                arrays["factors"] *= arrays["factor_codes"].T
            return cls(arrays["offsets"], arrays["weights"], arrays["means"], arrays["factors"])


def _row_starts(dim: int) -> Ints:
    return np.cumsum(np.arange(dim))


def _along_rows(values: Floats) -> Floats:
    """[gaussians, dim] → one value for each entry of the packed triangles."""
    return np.repeat(values, np.arange(1, values.shape[1] + 1), axis=1)


def _factors(covariances: Floats) -> Floats:
    if covariances.ndim == 2:
        return covariances**-0.5
    inverse = np.linalg.inv(np.linalg.cholesky(covariances))
    return inverse[:, *np.tril_indices(covariances.shape[1])].astype(np.float32)


def _kernel() -> str:
    usable = _native.kernels()
    kernel = os.environ.get("LATTICEWORK_KERNEL") or usable[0]
    if kernel not in usable:
        raise LatticeworkError(
            f"LATTICEWORK_KERNEL is '{kernel}', but this CPU runs only {', '.join(usable)}. "
            "Choose one of those, or unset it."
        )
    return kernel
