"""Gaussian mixture models with covariances of any kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Arrays, Floats, Ints
from latticework.errors import ModelError
from latticework.models.acoustic.gmm.kernels import chosen_kernel
from latticework.models.acoustic.gmm.precisions import (
    FORMS,
    Dense,
    Diagonal,
    Precisions,
    of_covariances,
)
from latticework.models.acoustic.posteriors import Posteriors

_FORMAT = Format("Gaussian mixture model", 1, ModelError, "Restore the model, or train it again.")
_MIN_SHARE = 0.01


@dataclass(frozen=True)
class Mixture:
    """One pdf: weights [n], means [n, dim], and covariances [n, dim] or [n, dim, dim]."""

    weights: Floats
    means: Floats
    covariances: Floats


class Gmm:
    """A mixture for each pdf. Pdf p owns the Gaussians from `offsets[p]` to `offsets[p + 1]`."""

    def __init__(
        self, offsets: Ints, weights: Floats, means: Floats, precisions: Precisions
    ) -> None:
        self.offsets = np.ascontiguousarray(offsets, np.int32)
        self.weights = np.ascontiguousarray(weights, np.float32)
        self.means = np.ascontiguousarray(means, np.float32)
        self.precisions = precisions
        self.dim: int = self.means.shape[1]
        with np.errstate(all="ignore"):
            self._layout = layout = precisions.layout(self.means)
            volumes = precisions.log_determinants() - self.dim * np.log(2 * np.pi) - layout.shifts
            self._constants = (np.log(self.weights) + volumes / 2).astype(np.float32)
        if not all(np.isfinite(a).all() for a in (self._constants, layout.centres, layout.factors)):
            raise ValueError("weights and variances must be positive, and every parameter finite")
        self._scorer = self._native_scorer(self.offsets)

    def __reduce__(self) -> tuple[type, tuple[Ints, Floats, Floats, Precisions]]:
        """For a cluster's workers, each of which prepares its own scorer."""
        return type(self), (self.offsets, self.weights, self.means, self.precisions)

    @classmethod
    def from_mixtures(cls, mixtures: Sequence[Mixture]) -> "Gmm":
        return cls(
            offsets_of(np.array([len(mixture.weights) for mixture in mixtures])),
            np.concatenate([mixture.weights for mixture in mixtures]),
            np.concatenate([mixture.means for mixture in mixtures]),
            of_covariances(np.concatenate([mixture.covariances for mixture in mixtures])),
        )

    @property
    def pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def gaussians(self) -> int:
        return len(self.weights)

    def mixture(self, pdf: int) -> Mixture:
        own = np.arange(self.offsets[pdf], self.offsets[pdf + 1])
        covariances: Floats
        if isinstance(self.precisions, Diagonal):
            covariances = self.precisions.factors[own].astype(np.float64) ** -2
        else:
            covariances = np.linalg.inv(self.precisions.matrices(own))
        return Mixture(
            self.weights[own].astype(np.float64), self.means[own].astype(np.float64), covariances
        )

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        """Scores [frames, pdfs], for all pdfs or the given ones."""
        wanted = np.arange(self.pdfs) if pdfs is None else pdfs
        return self._scorer.dense(self.precisions.expanded(features), wanted)

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        return self._scorer.pairs(self.precisions.expanded(features), frames, pdfs)

    def on_demand(self, features: Floats) -> _native.FrameScores:
        """For a native search, which then scores only the pdfs that it reaches."""
        return self._scorer.on_demand(self.precisions.expanded(features))

    def posteriors(self, pdf: int, features: Floats) -> Floats:
        """[the pdf's Gaussians, frames]: each one's share of each frame."""
        own = np.arange(self.offsets[pdf], self.offsets[pdf + 1])
        scores = self._each_gaussian.dense(self.precisions.expanded(features), own).T
        shares = np.exp(scores - scores.max(axis=0), dtype=np.float64)
        return np.asarray(shares / shares.sum(axis=0))

    def shares(self, features: Floats, pdfs: Posteriors) -> Posteriors:
        """Each entry's weight, divided among its pdf's Gaussians. Traces are dropped."""
        sizes = np.diff(self.offsets)[pdfs.owners]
        frames, starts = np.repeat(pdfs.frames, sizes), offsets_of(sizes)[:-1]
        own = ranges(self.offsets[pdfs.owners], sizes)
        shares = self._each_gaussian.pairs(self.precisions.expanded(features), frames, own)
        shares = np.exp(shares - np.repeat(np.maximum.reduceat(shares, starts), sizes))
        shares[shares < _MIN_SHARE] = 0
        shares *= np.repeat(pdfs.weights / np.add.reduceat(shares, starts), sizes)
        return Posteriors(frames, own, shares).take(np.flatnonzero(shares))

    @cached_property
    def variances(self) -> Floats:
        """[gaussians, dim]."""
        if isinstance(self.precisions, Diagonal):
            return self.precisions.factors**-2
        each = [self.mixture(pdf).covariances.diagonal(0, 1, 2).copy() for pdf in range(self.pdfs)]
        return np.concatenate(each, dtype=np.float32)

    @cached_property
    def natural(self) -> Floats:
        """[gaussians, 1 + 2 dim]: one, the means over the variances, and one over the variances."""
        ones = np.ones((self.gaussians, 1), np.float32)
        return np.hstack([ones, self.means / self.variances, 1 / self.variances])

    def save(self, path: Path, compact: bool = False) -> None:
        """`compact` stores dense precisions in a byte a value, and means and variances in two."""
        arrays: Arrays = {"offsets": self.offsets, "weights": self.weights, "means": self.means}
        if compact and isinstance(self.precisions, Dense):
            arrays["factor_codes"], arrays["factor_steps"] = self.precisions.codes()
        else:
            arrays |= vars(self.precisions)
        if compact and isinstance(self.precisions, Dense | Diagonal):
            halved = arrays.keys() & {"means", "factors", "factor_steps"}
            arrays |= {name: arrays[name].astype(np.float16) for name in halved}
        if not isinstance(self.precisions, Dense | Diagonal):  # those two are told by their shapes
            arrays["form"] = pack_strings([self.precisions.form])
        _FORMAT.save(path, arrays, compress=False)  # they would shrink little, and load slowly

    @classmethod
    def load(cls, path: Path) -> "Gmm":
        with _FORMAT.open(path) as arrays:
            offsets, weights, means = map(arrays.pop, ("offsets", "weights", "means"))
            if "form" in arrays:
                precisions = FORMS[unpack_strings(arrays.pop("form"))[0]](**arrays)
            elif "factor_codes" in arrays:
                precisions = Dense.of_codes(
                    arrays["factor_codes"], arrays["factor_steps"].astype(np.float32)
                )
            else:
                factors = arrays["factors"]
                precisions = Diagonal(factors) if factors.shape == means.shape else Dense(factors)
            return cls(offsets, weights, means, precisions)

    @cached_property
    def _each_gaussian(self) -> _native.MixtureScorer:
        return self._native_scorer(np.arange(self.gaussians + 1))

    def _native_scorer(self, offsets: Ints) -> _native.MixtureScorer:
        layout, blocks = self._layout, np.array(self._layout.blocks, np.int32)
        scorer = _native.MixtureScorer(
            offsets,
            self._constants,
            layout.centres,
            layout.factors,
            blocks,
            layout.form,
            chosen_kernel(),
        )
        if layout.entries:
            scorer.set_entries(*layout.entries)
        if layout.transforms:
            transforms, classes = layout.transforms
            if not np.array_equal(
                np.repeat(own := classes[offsets[:-1]], np.diff(offsets)), classes
            ):
                raise ValueError("the Gaussians of a pdf must share their transform")
            scorer.set_transforms(transforms, own)
        return scorer
