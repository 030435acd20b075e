"""The forms in which a GMM holds its precisions (inverse covariances), each scored its own way."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Floats, Ints

_ENTRY_COST = 4  # a sparse entry takes about as long to score as this many dense ones


@dataclass(frozen=True)
class Layout:
    """The arrays that the native scorer takes. `gaussian_kernel.h` defines them for each `form`."""

    form: str
    centres: Floats
    factors: Floats
    shifts: Floats | float = 0.0
    """The constant that each Gaussian's squared distance lacks as the scorer computes it."""
    entries: tuple[Ints, Ints, Floats] | None = None
    transforms: tuple[Floats, Ints] | None = None
    blocks: tuple[int, ...] = ()


class Precisions(ABC):
    """The precision matrices of all a model's Gaussians. The fields are the stored arrays."""

    form: ClassVar[str]

    def __post_init__(self) -> None:
        for name, array in vars(self).items():
            kind = np.float32 if array.dtype.kind == "f" else array.dtype
            object.__setattr__(self, name, np.ascontiguousarray(array, kind))

    @abstractmethod
    def matrices(self, rows: Ints) -> Floats:
        """Return the full precision matrices [rows, dim, dim] of these Gaussians."""

    @abstractmethod
    def log_determinants(self) -> Floats:
        """Return the log-determinants [gaussians], finite only for positive definite matrices."""

    @abstractmethod
    def layout(self, means: Floats) -> Layout:
        """Arrange the precisions and the means for the native scorer."""

    @property
    def parameters(self) -> int:
        """The number of stored real values."""
        return sum(array.size for array in vars(self).values() if array.dtype.kind == "f")

    def expanded(self, features: Floats) -> Floats:
        """Return what the scorer reads for these frames: by default, the features themselves."""
        return features

    def _cholesky_log_determinants(self, count: int) -> Floats:
        """Compute log-determinants by Cholesky factorisation, for a form with no shortcut."""
        batches = map(self.matrices, _batches(count))
        roots = [np.linalg.cholesky(matrices).diagonal(0, 1, 2).copy() for matrices in batches]
        return np.asarray(2 * np.log(np.concatenate(roots)).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Diagonal(Precisions):
    """Diagonal precisions."""

    form = "diagonal"
    factors: Floats
    """[gaussians, dim]: one over the standard deviations."""

    def matrices(self, rows: Ints) -> Floats:
        """Return diag(factors²) for these Gaussians."""
        return as_diagonals(self.factors[rows].astype(np.float64) ** 2)

    def log_determinants(self) -> Floats:
        """Return the log-determinants, from the factors."""
        return _log_squares(self.factors)

    def layout(self, means: Floats) -> Layout:
        """Lay out the factors, and the means scaled by them."""
        return Layout("diagonal", means * self.factors, self.factors)


@dataclass(frozen=True, eq=False)
class Dense(Precisions):
    """Full precisions WᵀW. Scoring needs no factorisation, and rounding W keeps them definite."""

    form = "dense"
    factors: Floats
    """[gaussians, dim (dim + 1) / 2]: the packed rows of the lower-triangular W."""

    @classmethod
    def of_covariances(cls, covariances: Floats) -> "Dense":
        """Invert covariance matrices [gaussians, dim, dim]."""
        inverse = np.linalg.inv(np.linalg.cholesky(covariances))
        return cls(inverse[:, *np.tril_indices(covariances.shape[1])])

    @classmethod
    def of_codes(cls, codes: Ints, steps: Floats) -> "Dense":
        """Restore the precisions that `codes` quantised."""
        factors = _along_rows(steps)
        factors *= codes.T
        return cls(factors)

    def codes(self) -> tuple[Ints, Floats]:
        """Quantise each row of W to 127 steps, far finer than it can be estimated.

        Return the codes [entries, gaussians] and the step [gaussians, dim] of each row.
        """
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
        """Return WᵀW for these Gaussians."""
        triangles = np.zeros((len(rows), self._dim, self._dim))
        triangles[:, *np.tril_indices(self._dim)] = self.factors[rows]
        return triangles.mT @ triangles

    def log_determinants(self) -> Floats:
        """Return the log-determinants, from the diagonal of W."""
        return _log_squares(self.factors[:, np.cumsum(np.arange(1, self._dim + 1)) - 1])

    def layout(self, means: Floats) -> Layout:
        """Lay out W as one dense block."""
        return Layout("dense", means, self.factors, blocks=(means.shape[1],))


@dataclass(frozen=True, eq=False)
class Transformed(Precisions):
    """Semi-tied precisions Aᵀ diag(factors²) A. A frame is transformed once for each class."""

    form = "transformed"
    factors: Floats
    transforms: Floats
    """[classes, dim, dim]."""
    classes: Ints
    """[gaussians]. Those of one pdf share a class."""

    def matrices(self, rows: Ints) -> Floats:
        """Return Aᵀ diag(factors²) A for these Gaussians."""
        roots = self.transforms[self.classes[rows]] * self.factors[rows, :, None].astype(np.float64)
        return np.asarray(roots.mT @ roots)

    def log_determinants(self) -> Floats:
        """Return the log-determinants, from the factors and each class's transform."""
        shared = np.linalg.slogdet(self.transforms.astype(np.float64)).logabsdet
        return np.asarray(_log_squares(self.factors) + 2 * shared[self.classes])

    def layout(self, means: Floats) -> Layout:
        """Lay out diagonal Gaussians in the space of each class's transform."""
        centres = np.einsum("gij,gj->gi", self.transforms[self.classes], means) * self.factors
        return Layout("diagonal", centres, self.factors, transforms=(self.transforms, self.classes))


@dataclass(frozen=True, eq=False)
class LowRank(Precisions):
    """Precisions diag(factors) (I − VᵀV) diag(factors), as in PPCA and factor analysis.

    V is `directions` [gaussians, rank, dim].
    """

    form = "low-rank"
    factors: Floats
    directions: Floats

    @classmethod
    def of_loadings(cls, noise: Floats, loadings: Floats) -> "LowRank":
        """Invert diag(noise) + LLᵀ, for L [gaussians, dim, rank], by Woodbury's identity."""
        scaled = loadings / np.sqrt(noise)[:, :, None]
        inner = np.linalg.cholesky(np.eye(loadings.shape[2]) + scaled.mT @ scaled)
        return cls(noise**-0.5, np.linalg.solve(inner, scaled.mT))

    def matrices(self, rows: Ints) -> Floats:
        """Multiply out the matrices of these Gaussians."""
        directions = self.directions[rows].astype(np.float64)
        inner = np.eye(directions.shape[2]) - directions.mT @ directions
        return np.asarray(inner * outer_squares(self.factors[rows].astype(np.float64)))

    def log_determinants(self) -> Floats:
        """Return the log-determinants, through the small matrix I − VVᵀ."""
        directions = self.directions.astype(np.float64)
        inner = np.linalg.cholesky(np.eye(directions.shape[1]) - directions @ directions.mT)
        return _log_squares(self.factors) + _log_squares(inner.diagonal(0, 1, 2))

    def layout(self, means: Floats) -> Layout:
        """Lay out each Gaussian's factors, followed by its directions."""
        rows = np.concatenate([self.factors[:, None], self.directions], axis=1)
        return Layout("low-rank", means, rows.reshape(len(rows), -1))


@dataclass(frozen=True, eq=False)
class Sparse(Precisions):
    """Precisions diag(factors) R diag(factors), where R is sparse with a unit diagonal."""

    form = "sparse"
    factors: Floats
    starts: Ints
    """[gaussians + 1]: where each Gaussian's entries begin."""
    pairs: Ints
    """[entries, 2]: a row, and a column before it."""
    values: Floats

    @classmethod
    def of(cls, matrices: Floats) -> "Sparse":
        """Keep the nonzero entries of precision matrices [gaussians, dim, dim]."""
        factors = np.sqrt(matrices.diagonal(0, 1, 2))
        owners, rows, columns = np.nonzero(np.tril(matrices, -1))
        values = matrices[owners, rows, columns] / factors[owners, rows] / factors[owners, columns]
        starts = offsets_of(np.bincount(owners, minlength=len(matrices))).astype(np.int32)
        return cls(factors, starts, np.column_stack([rows, columns]).astype(np.uint8), values)

    def matrices(self, rows: Ints) -> Floats:
        """Fill in the matrices of these Gaussians."""
        counts, dim = self.starts[rows + 1] - self.starts[rows], self.factors.shape[1]
        entries, lower = ranges(self.starts[rows], counts), np.zeros((len(rows), dim, dim))
        lower[row_of(counts), *self.pairs[entries].T] = self.values[entries]
        scales = outer_squares(self.factors[rows].astype(np.float64))
        return (lower + lower.mT + np.eye(dim)) * scales

    def log_determinants(self) -> Floats:
        """Return the log-determinants, by factorising each matrix."""
        return self._cholesky_log_determinants(len(self.factors))

    def layout(self, means: Floats) -> Layout:
        """Lay out the entries one by one, or as dense blocks if those are faster to score."""
        count, dim = self.factors.shape
        linked = np.eye(dim, dtype=bool)
        linked[*self.pairs.T] = True
        reach = np.minimum.accumulate(linked.argmax(axis=1)[::-1])[::-1]
        blocks = np.cumsum(reach == np.arange(dim))
        mask = np.tril(blocks[:, None] == blocks)
        if _ENTRY_COST * len(self.values) <= count * mask.sum():
            entries = self.starts, self.pairs, 2 * self.values
            return Layout("sparse", means, self.factors, entries=entries)
        # Cholesky's factor of the reversed matrix, reversed and transposed, is the lower W of WᵀW.
        roots = [
            np.linalg.cholesky(self.matrices(rows)[:, ::-1, ::-1])[:, ::-1, ::-1].mT[:, mask]
            for rows in _batches(count)
        ]
        factors = np.ascontiguousarray(np.concatenate(roots), np.float32)
        return Layout("dense", means, factors, blocks=tuple(np.bincount(blocks)[1:].tolist()))


@dataclass(frozen=True, eq=False)
class Subspace(Precisions):
    """Precisions that are weighted sums of shared basis matrices, as in SPAM and EMLLT.

    The basis's quadratic forms are computed once for a frame, and a Gaussian is then one dot
    product.
    """

    form = "subspace"
    coefficients: Floats
    """[gaussians, size]."""
    basis: Floats
    """[size, dim, dim]; or [size, dim], the rows a of matrices aᵀa."""
    origin: Floats
    """[dim]: a point among the means. Measuring from it keeps the dot product's terms small."""

    def matrices(self, rows: Ints) -> Floats:
        """Sum the weighted basis for these Gaussians."""
        basis = self.basis.astype(np.float64)
        return np.tensordot(self.coefficients[rows], basis_matrices(basis), 1)

    def log_determinants(self) -> Floats:
        """Return the log-determinants, by factorising each matrix."""
        return self._cholesky_log_determinants(len(self.coefficients))

    @property
    def parameters(self) -> int:
        """The number of coefficients and of free values in the basis."""
        dim = len(self.origin)
        per_matrix = dim if self.basis.ndim == 2 else dim * (dim + 1) // 2
        return self.coefficients.size + len(self.basis) * per_matrix

    def layout(self, means: Floats) -> Layout:
        """Lay out each Gaussian as the weights of a dot product with `expanded` features."""
        centred = means.astype(np.float64) - self.origin
        rows = _batches(len(means))
        pulls = np.vstack([np.einsum("gij,gj->gi", self.matrices(r), centred[r]) for r in rows])
        factors = np.hstack([-2 * pulls, self.coefficients])
        return Layout("linear", means, factors, (pulls * centred).sum(axis=1))

    def expanded(self, features: Floats) -> Floats:
        """Return the centred features, followed by their quadratic form under each basis matrix."""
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
    """Return precisions from variances [gaussians, dim] or covariances [gaussians, dim, dim]."""
    if covariances.ndim == 2:
        return Diagonal(covariances**-0.5)
    return Dense.of_covariances(covariances)


def as_diagonals(vectors: Floats) -> Floats:
    """Return diagonal matrices [..., dim, dim] from vectors [..., dim]."""
    return vectors[..., None] * np.eye(vectors.shape[-1])


def outer_squares(vectors: Floats) -> Floats:
    """Return the outer product [..., dim, dim] of each vector with itself."""
    return vectors[..., :, None] * vectors[..., None, :]


def basis_matrices(basis: Floats) -> Floats:
    """Return a `Subspace` basis as matrices [size, dim, dim], whichever way it is stored."""
    return basis if basis.ndim == 3 else outer_squares(basis)


def _batches(count: int) -> list[Ints]:
    """Split the rows into batches small enough that their full matrices take little memory."""
    return np.array_split(np.arange(count), 1 + count // 256)


def _log_squares(factors: Floats) -> Floats:
    return np.asarray(2 * np.log(factors).sum(axis=1, dtype=np.float64))


def _along_rows(values: Floats) -> Floats:
    """Repeat values [gaussians, dim] for each entry in that row of the packed triangles."""
    return np.repeat(values, np.arange(1, values.shape[1] + 1), axis=1)
