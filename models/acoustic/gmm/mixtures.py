"""Gaussian mixture models (GMMs) with covariances of any kind."""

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
from latticework.models.acoustic.gmm import precisions as forms
from latticework.models.acoustic.gmm.kernels import chosen_kernel
from latticework.models.acoustic.gmm.precisions import Dense, Diagonal, Precisions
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
        """Pickle only the parameters, so that each of a cluster's workers makes its own scorer."""
        return type(self), (self.offsets, self.weights, self.means, self.precisions)

    @classmethod
    def from_mixtures(cls, mixtures: Sequence[Mixture]) -> "Gmm":
        """Build a model from one `Mixture` for each pdf."""
        offsets = offsets_of(np.array([len(mixture.weights) for mixture in mixtures]))
        rows = ((mixture.weights, mixture.means, mixture.covariances) for mixture in mixtures)
        weights, means, covariances = map(np.concatenate, zip(*rows, strict=True))
        return cls(offsets, weights, means, forms.of_covariances(covariances))

    @property
    def pdfs(self) -> int:
        """The number of pdfs."""
        return len(self.offsets) - 1

    @property
    def gaussians(self) -> int:
        """The number of Gaussians in all pdfs."""
        return len(self.weights)

    def mixture(self, pdf: int) -> Mixture:
        """Return one pdf's weights, means and covariances, in double precision."""
        rows = np.arange(self.offsets[pdf], self.offsets[pdf + 1])
        covariances: Floats
        if isinstance(self.precisions, Diagonal):
            covariances = self.precisions.factors[rows].astype(np.float64) ** -2
        else:
            covariances = np.linalg.inv(self.precisions.matrices(rows))
        weights, means = self.weights[rows].astype(np.float64), self.means[rows].astype(np.float64)
        return Mixture(weights, means, covariances)

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        """Return the log-likelihoods [frames, pdfs] of all pdfs, or of the listed ones."""
        pdfs = np.arange(self.pdfs) if pdfs is None else pdfs
        return self._scorer.dense(self.precisions.expanded(features), pdfs)

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """Return the log-likelihood [pairs] of each (frame, pdf) pair."""
        return self._scorer.pairs(self.precisions.expanded(features), frames, pdfs)

    def on_demand(self, features: Floats) -> _native.FrameScores:
        """Return lazy scores for the native search, which computes only the pdfs it reaches."""
        return self._scorer.on_demand(self.precisions.expanded(features))

    def posteriors(self, pdf: int, features: Floats) -> Floats:
        """Return the posteriors [the pdf's Gaussians, frames] of one pdf's Gaussians."""
        rows = np.arange(self.offsets[pdf], self.offsets[pdf + 1])
        scores = self._each_gaussian.dense(self.precisions.expanded(features), rows).T
        shares = np.exp(scores - scores.max(axis=0), dtype=np.float64)
        return np.asarray(shares / shares.sum(axis=0))

    def shares(self, features: Floats, pdfs: Posteriors) -> Posteriors:
        """Turn pdf posteriors into Gaussian posteriors, dropping negligible ones."""
        sizes = np.diff(self.offsets)[pdfs.owners]
        frames, starts = np.repeat(pdfs.frames, sizes), offsets_of(sizes)[:-1]
        rows = ranges(self.offsets[pdfs.owners], sizes)
        shares = self._each_gaussian.pairs(self.precisions.expanded(features), frames, rows)
        shares = np.exp(shares - np.repeat(np.maximum.reduceat(shares, starts), sizes))
        shares[shares < _MIN_SHARE] = 0
        shares *= np.repeat(pdfs.weights / np.add.reduceat(shares, starts), sizes)
        return Posteriors(frames, rows, shares).take(np.flatnonzero(shares))

    @cached_property
    def variances(self) -> Floats:
        """The diagonals [gaussians, dim] of the covariances."""
        if isinstance(self.precisions, Diagonal):
            return self.precisions.factors**-2
        parts = [self.mixture(pdf).covariances.diagonal(0, 1, 2).copy() for pdf in range(self.pdfs)]
        return np.concatenate(parts, dtype=np.float32)

    @cached_property
    def natural(self) -> Floats:
        """The natural parameters [gaussians, 1 + 2 dim]: one, means / variances, 1 / variances."""
        ones = np.ones((self.gaussians, 1), np.float32)
        return np.hstack([ones, self.means / self.variances, 1 / self.variances])

    def save(self, path: Path, compact: bool = False) -> None:
        """Write the model as `.npz`.

        `compact` stores dense precisions in one byte for each value, and means and variances in
        two.
        """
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
        """Read a saved model, with precisions of any form."""
        with _FORMAT.open(path) as arrays:
            offsets, weights, means = map(arrays.pop, ("offsets", "weights", "means"))
            if "form" in arrays:
                precisions = forms.FORMS[unpack_strings(arrays.pop("form"))[0]](**arrays)
            elif "factor_codes" in arrays:
                steps = arrays["factor_steps"].astype(np.float32)
                precisions = Dense.of_codes(arrays["factor_codes"], steps)
            else:
                factors = arrays["factors"]
                precisions = Diagonal(factors) if factors.shape == means.shape else Dense(factors)
            return cls(offsets, weights, means, precisions)

    @cached_property
    def _each_gaussian(self) -> _native.MixtureScorer:
        """A scorer that treats each Gaussian as a pdf."""
        return self._native_scorer(np.arange(self.gaussians + 1))

    def _native_scorer(self, offsets: Ints) -> _native.MixtureScorer:
        layout, blocks = self._layout, np.array(self._layout.blocks, np.int32)
        arrays = self._constants, layout.centres, layout.factors, blocks
        scorer = _native.MixtureScorer(offsets, *arrays, layout.form, chosen_kernel())
        if layout.entries:
            scorer.set_entries(*layout.entries)
        if layout.transforms:
            transforms, classes = layout.transforms
            pdf_classes = classes[offsets[:-1]]
            if not np.array_equal(np.repeat(pdf_classes, np.diff(offsets)), classes):
                raise ValueError("the Gaussians of a pdf must share their transform")
            scorer.set_transforms(transforms, pdf_classes)
        return scorer
