"""The forms in which a model holds its inverse covariances. Each is scored by its own structure."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Floats, Ints

_ENTRY_COST = 4  # a sparse entry takes about as long to score as this many dense ones


@dataclass(frozen=True)
class Layout:
    """What the native scorer takes. `gaussian_kernel.h` gives the meaning for each `form`."""

    form: str
    centres: Floats
    factors: Floats
    shifts: Floats | float = 0.0
    """What the scorer's distances lack."""
    entries: tuple[Ints, Ints, Floats] | None = None
    transforms: tuple[Floats, Ints] | None = None
    blocks: tuple[int, ...] = ()


class Precisions(ABC):
    """Of all a model's Gaussians. The fields are its arrays, which are stored as they are."""

    form: ClassVar[str]

    def __post_init__(self) -> None:
        for name, array in vars(self).items():
            kind = np.float32 if array.dtype.kind == "f" else array.dtype
            object.__setattr__(self, name, np.ascontiguousarray(array, kind))

    @abstractmethod
    def matrices(self, rows: Ints) -> Floats:
        """[rows, dim, dim]."""

    @abstractmethod
    def log_determinants(self) -> Floats:
        """[gaussians]. They are not finite unless every matrix is positive definite."""

    @abstractmethod
    def layout(self, means: Floats) -> Layout: ...

    @property
    def parameters(self) -> int:
        return sum(array.size for array in vars(self).values() if array.dtype.kind == "f")

    def expanded(self, features: Floats) -> Floats:
        """What the scorer reads for these frames."""
        return features

    def _factorized(self, count: int) -> Floats:
        """Log-determinants, for a form that has no shorter way to them."""
        roots = [
            np.linalg.cholesky(self.matrices(rows)).diagonal(0, 1, 2).copy()
            for rows in _batches(count)
        ]
        return np.asarray(2 * np.log(np.concatenate(roots)).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Diagonal(Precisions):
    form = "diagonal"
    factors: Floats
    """[gaussians, dim]: one over the standard deviations."""

    def matrices(self, rows: Ints) -> Floats:
        return as_diagonals(self.factors[rows].astype(np.float64) ** 2)

    def log_determinants(self) -> Floats:
        return _log_squares(self.factors)

    def layout(self, means: Floats) -> Layout:
        return Layout("diagonal", means * self.factors, self.factors)


@dataclass(frozen=True, eq=False)
class Dense(Precisions):
    """WᵀW. Scoring needs no factorisation, and no rounding of W can make it indefinite."""

    form = "dense"
    factors: Floats
    """[gaussians, dim (dim + 1) / 2]: the packed rows of the lower-triangular W."""

    @classmethod
    def of_covariances(cls, covariances: Floats) -> "Dense":
        inverse = np.linalg.inv(np.linalg.cholesky(covariances))
        return cls(inverse[:, *np.tril_indices(covariances.shape[1])])

    @classmethod
    def of_codes(cls, codes: Ints, steps: Floats) -> "Dense":
        factors = _along_rows(steps)
        factors *= codes.T
        return cls(factors)

    def codes(self) -> tuple[Ints, Floats]:
        """Each row of W rounded to 127 steps, far finer than it can be estimated."""
        starts = np.cumsum(np.arange(self._dim + 1))
        steps = np.maximum.reduceat(np.abs(self.factors), starts[:-1], axis=1) / 127
        codes = np.rint(self.factors / _along_rows(steps)).astype(np.int8)
        codes[:, starts[1:] - 1] = np.maximum(codes[:, starts[1:] - 1], 1)
        # One entry varies less across Gaussians than across a row, so this compresses better.
        return np.ascontiguousarray(codes.T), steps

    @property
    def _dim(self) -> int:
        return int((2 * self.factors.shape[1]) ** 0.5)

    def matrices(self, rows: Ints) -> Floats:
        triangles = np.zeros((len(rows), self._dim, self._dim))
        triangles[:, *np.tril_indices(self._dim)] = self.factors[rows]
        return triangles.mT @ triangles

    def log_determinants(self) -> Floats:
        return _log_squares(self.factors[:, np.cumsum(np.arange(1, self._dim + 1)) - 1])

    def layout(self, means: Floats) -> Layout:
        return Layout("dense", means, self.factors, blocks=(means.shape[1],))


@dataclass(frozen=True, eq=False)
class Transformed(Precisions):
    """Aᵀ diag(factors²) A. A frame is transformed once for each class."""

    form = "transformed"
    factors: Floats
    transforms: Floats
    """[classes, dim, dim]."""
    classes: Ints
    """[gaussians]. Those of one pdf share a class."""

    def matrices(self, rows: Ints) -> Floats:
        roots = self.transforms[self.classes[rows]] * self.factors[rows, :, None].astype(np.float64)
        return np.asarray(roots.mT @ roots)

    def log_determinants(self) -> Floats:
        shared = np.linalg.slogdet(self.transforms.astype(np.float64)).logabsdet
        return np.asarray(_log_squares(self.factors) + 2 * shared[self.classes])

    def layout(self, means: Floats) -> Layout:
        centres = np.einsum("gij,gj->gi", self.transforms[self.classes], means) * self.factors
        return Layout("diagonal", centres, self.factors, transforms=(self.transforms, self.classes))


@dataclass(frozen=True, eq=False)
class LowRank(Precisions):
    """diag(factors) (I − VᵀV) diag(factors), where V is `directions` [gaussians, rank, dim]."""

    form = "low-rank"
    factors: Floats
    directions: Floats

    @classmethod
    def of_loadings(cls, noise: Floats, loadings: Floats) -> "LowRank":
        """The inverse of diag(noise) + LLᵀ, for L [gaussians, dim, rank], after Woodbury."""
        scaled = loadings / np.sqrt(noise)[:, :, None]
        inner = np.linalg.cholesky(np.eye(loadings.shape[2]) + scaled.mT @ scaled)
        return cls(noise**-0.5, np.linalg.solve(inner, scaled.mT))

    def matrices(self, rows: Ints) -> Floats:
        directions = self.directions[rows].astype(np.float64)
        inner = np.eye(directions.shape[2]) - directions.mT @ directions
        return np.asarray(inner * outer_squares(self.factors[rows].astype(np.float64)))

    def log_determinants(self) -> Floats:
        directions = self.directions.astype(np.float64)
        inner = np.linalg.cholesky(np.eye(directions.shape[1]) - directions @ directions.mT)
        return _log_squares(self.factors) + _log_squares(inner.diagonal(0, 1, 2))

    def layout(self, means: Floats) -> Layout:
        rows = np.concatenate([self.factors[:, None], self.directions], axis=1)
        return Layout("low-rank", means, rows.reshape(len(rows), -1))


@dataclass(frozen=True, eq=False)
class Sparse(Precisions):
    """diag(factors) R diag(factors), where R has ones on its diagonal, and few other entries."""

    form = "sparse"
    factors: Floats
    starts: Ints
    """[gaussians + 1]: where each one's entries begin."""
    pairs: Ints
    """[entries, 2]: a row, and a column before it."""
    values: Floats

    @classmethod
    def of(cls, matrices: Floats) -> "Sparse":
        factors = np.sqrt(matrices.diagonal(0, 1, 2))
        owners, rows, columns = np.nonzero(np.tril(matrices, -1))
        values = matrices[owners, rows, columns] / factors[owners, rows] / factors[owners, columns]
        starts = offsets_of(np.bincount(owners, minlength=len(matrices))).astype(np.int32)
        return cls(factors, starts, np.column_stack([rows, columns]).astype(np.uint8), values)

    def matrices(self, rows: Ints) -> Floats:
        counts, dim = self.starts[rows + 1] - self.starts[rows], self.factors.shape[1]
        entries, lower = ranges(self.starts[rows], counts), np.zeros((len(rows), dim, dim))
        lower[row_of(counts), *self.pairs[entries].T] = self.values[entries]
        return (lower + lower.mT + np.eye(dim)) * outer_squares(
            self.factors[rows].astype(np.float64)
        )

    def log_determinants(self) -> Floats:
        return self._factorized(len(self.factors))

    def layout(self, means: Floats) -> Layout:
        """Entry by entry; or, where that is slower, as the dense blocks that hold the entries."""
        count, dim = self.factors.shape
        linked = np.eye(dim, dtype=bool)
        linked[*self.pairs.T] = True
        reach = np.minimum.accumulate(linked.argmax(axis=1)[::-1])[::-1]
        blocks = np.cumsum(reach == np.arange(dim))
        kept = np.tril(blocks[:, None] == blocks)
        if _ENTRY_COST * len(self.values) <= count * kept.sum():
            entries = self.starts, self.pairs, 2 * self.values
            return Layout("sparse", means, self.factors, entries=entries)
        # Cholesky's factor of the reversed matrix, reversed and transposed, is the lower W of WᵀW.
        roots = [
            np.linalg.cholesky(self.matrices(rows)[:, ::-1, ::-1])[:, ::-1, ::-1].mT[:, kept]
            for rows in _batches(count)
        ]
        factors = np.ascontiguousarray(np.concatenate(roots), np.float32)
        return Layout("dense", means, factors, blocks=tuple(np.bincount(blocks)[1:].tolist()))


@dataclass(frozen=True, eq=False)
class Subspace(Precisions):
    """A weighted sum of shared matrices. Their quadratic forms are computed once for a frame, and a
    Gaussian is then one dot product.
    """

    form = "subspace"
    coefficients: Floats
    """[gaussians, size]."""
    basis: Floats
    """[size, dim, dim]; or [size, dim], the rows a of matrices aᵀa."""
    origin: Floats
    """[dim]: a point among the means. Measuring from it keeps the dot product's terms small."""

    def matrices(self, rows: Ints) -> Floats:
        basis = self.basis.astype(np.float64)
        return np.tensordot(
            self.coefficients[rows], basis if basis.ndim == 3 else outer_squares(basis), 1
        )

    def log_determinants(self) -> Floats:
        return self._factorized(len(self.coefficients))

    @property
    def parameters(self) -> int:
        dim = len(self.origin)
        each = dim if self.basis.ndim == 2 else dim * (dim + 1) // 2
        return self.coefficients.size + len(self.basis) * each

    def layout(self, means: Floats) -> Layout:
        centred = means.astype(np.float64) - self.origin
        pulls = np.concatenate(
            [np.einsum("gij,gj->gi", self.matrices(r), centred[r]) for r in _batches(len(means))]
        )
        factors = np.hstack([-2 * pulls, self.coefficients])
        return Layout("linear", means, factors, (pulls * centred).sum(axis=1))

    def expanded(self, features: Floats) -> Floats:
        centred, size = np.asarray(features, np.float32) - self.origin, len(self.basis)
        mapped = centred @ self.basis.reshape(-1, len(self.origin)).T
        if self.basis.ndim == 2:
            return np.hstack([centred, mapped**2])
        mapped = mapped.reshape(len(centred), size, len(self.origin))
        return np.hstack([centred, np.einsum("tki,ti->tk", mapped, centred)])


FORMS: dict[str, type[Precisions]] = {
    kind.form: kind for kind in (Diagonal, Dense, Transformed, LowRank, Sparse, Subspace)
}


def of_covariances(covariances: Floats) -> Precisions:
    """From variances [gaussians, dim], or matrices [gaussians, dim, dim]."""
    return (
        Diagonal(covariances**-0.5) if covariances.ndim == 2 else Dense.of_covariances(covariances)
    )


def as_diagonals(vectors: Floats) -> Floats:
    return vectors[..., None] * np.eye(vectors.shape[-1])


def outer_squares(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def _batches(count: int) -> list[Ints]:
    """Rows, few enough at a time that their whole matrices take little memory."""
    return np.array_split(np.arange(count), 1 + count // 256)


def _log_squares(factors: Floats) -> Floats:
    return np.asarray(2 * np.log(factors).sum(axis=1, dtype=np.float64))


def _along_rows(values: Floats) -> Floats:
    """[gaussians, dim] → one value for each entry of the packed triangles."""
    return np.repeat(values, np.arange(1, values.shape[1] + 1), axis=1)
