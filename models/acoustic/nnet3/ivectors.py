"""Kaldi's online i-vectors, which describe the speaker and the channel from the speech so far."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework import _native
from latticework._types import Arrays, Floats, Ints
from latticework.frontend.features.sliding_cmvn import CmvnStream, SlidingCmvn

_MATRICES = ("lda", "ubm", "projections", "quadratics")


@dataclass(frozen=True)
class IvectorOptions:
    """The options of Kaldi's `ivector_extractor.conf` and `splice.conf`, with its defaults."""

    left_context: int = 4
    right_context: int = 4
    num_gselect: int = 5
    min_post: float = 0.025
    posterior_scale: float = 0.1
    max_count: float = 0.0
    max_remembered_frames: float = 1000.0
    online_cmvn_iextractor: bool = False
    """Whether the statistics, and not only the posteriors, are those of normalised features."""

    def __post_init__(self) -> None:
        if not (
            min(self.left_context, self.right_context, self.max_remembered_frames) >= 0
            and self.num_gselect > 0
            and 0 <= self.min_post < 0.5
            and 0 < self.posterior_scale <= 1
        ):
            raise ValueError("its i-vector options are not valid")


@dataclass(frozen=True, eq=False)
class IvectorExtractor:
    """A diagonal universal background model (UBM), and the subspace of its means."""

    lda: Floats
    """[spliced dim + 1, dim], with the offset last."""
    ubm: Floats
    """[2 dim + 1, gaussians]: maps a frame, its squares and a one to each Gaussian's cost."""
    projections: Floats
    """[gaussians, dim, i-vector dim]: each precision times its subspace M."""
    quadratics: Floats
    """[gaussians, packed]: the lower triangle of M' precision M."""
    prior_offset: float
    """The prior's mean in the first dimension."""
    cmvn: SlidingCmvn
    options: IvectorOptions

    def __post_init__(self) -> None:
        gaussians, dim, size = self.projections.shape
        spliced = (self.options.left_context + 1 + self.options.right_context) * self.cmvn.dim
        shapes = self.lda.shape, self.ubm.shape, self.quadratics.shape
        expected = (spliced + 1, dim), (2 * dim + 1, gaussians), (gaussians, size * (size + 1) // 2)
        if shapes != expected or not self.projections.size:
            raise ValueError("the sizes of its splicing, CMVN, LDA, UBM and extractor disagree")

    @property
    def dim(self) -> int:
        """The dimension of an i-vector."""
        return int(self.projections.shape[2])

    def to_arrays(self) -> Arrays:
        """Return the extractor as named arrays."""
        numbers = np.array([self.prior_offset, *vars(self.options).values()], np.float64)
        matrices = {name: getattr(self, name) for name in _MATRICES}
        return {**matrices, "numbers": numbers, **self.cmvn.to_arrays("ubm-cmvn.")}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "IvectorExtractor":
        """Return the extractor that `to_arrays` stored."""
        offset, *numbers = arrays["numbers"].tolist()
        kinds = map(type, vars(IvectorOptions()).values())
        options = IvectorOptions(*(kind(n) for kind, n in zip(kinds, numbers, strict=True)))
        lda, ubm, projections, quadratics = (arrays[name] for name in _MATRICES)
        cmvn = SlidingCmvn.from_arrays(arrays, "ubm-cmvn.")
        return cls(lda, ubm, projections, quadratics, offset, cmvn, options)


@dataclass(frozen=True)
class IvectorState:
    """What a speaker's earlier utterances give to the next: Kaldi's adaptation state."""

    cmvn: Floats
    statistics: Floats
    """The count, the linear term and the packed quadratic term, without the prior."""


class IvectorStream:
    """Estimates one utterance's i-vectors as its static features come."""

    def __init__(self, extractor: IvectorExtractor, state: IvectorState | None = None) -> None:
        self._extractor = extractor
        self._cmvn = CmvnStream(extractor.cmvn, state.cmvn if state else None)
        size = 1 + extractor.dim + extractor.quadratics.shape[1]
        self._statistics = state.statistics if state else np.zeros(size)
        self._mean = extractor.prior_offset * np.eye(extractor.dim)[0]
        self._latest: Floats = self._mean
        # The frames that are not yet counted, with their left context: normalised, and as they are.
        self._held: Floats = np.zeros((2, 0, extractor.cmvn.dim), np.float32)
        self._frames = self._counted = 0

    @property
    def state(self) -> IvectorState:
        """The state for the speaker's next utterance, scaled down to the frames it may remember."""
        options = self._extractor.options

        def limited(stats: Floats, most: float) -> Floats:
            return stats * (most / stats[0]) if stats[0] > most else stats

        most = options.max_remembered_frames
        counted = limited(self._statistics, most * options.posterior_scale)
        return IvectorState(limited(self._cmvn.speaker, most), counted)

    def add(self, static: Floats, last: bool = False) -> None:
        """Take more frames [frames, dim]; with `last`, the final ones."""
        options, both = self._extractor.options, np.stack([self._cmvn.normalize(static), static])
        lead = both[:, :1].repeat(0 if self._frames else options.left_context, axis=1)
        self._held = np.concatenate([self._held, lead, both], axis=1)
        self._frames += len(static)
        if last:
            tail = self._held[:, -1:].repeat(options.right_context, axis=1)
            self._held = np.concatenate([self._held, tail], axis=1)

    def estimate(self, ends: Ints) -> Floats:
        """Return an i-vector [ends, dim] for the frames before each end, counted from the start.

        The ends must not fall, and their frames' right context must have come.
        """
        extractor, options = self._extractor, self._extractor.options
        offsets = np.append(0, ends - self._counted).astype(np.int32)
        count = int(offsets[-1])
        normalized = self._projected(self._held[0], count)
        raw = (
            normalized if options.online_cmvn_iextractor else self._projected(self._held[1], count)
        )
        powers = np.hstack([normalized, normalized**2, np.ones((count, 1), np.float32)])
        estimates, self._statistics = _native.online_ivectors(
            extractor.projections,
            extractor.quadratics,
            extractor.prior_offset,
            options.num_gselect,
            options.min_post,
            options.posterior_scale,
            options.max_count,
            self._statistics,
            self._latest,
            powers @ extractor.ubm,
            raw,
            offsets,
        )
        self._held, self._counted = self._held[:, count:], self._counted + count
        self._latest = estimates[-1] if len(estimates) else self._latest
        return np.asarray(estimates - self._mean, np.float32)

    def _projected(self, frames: Floats, count: int) -> Floats:
        """Splice the first `count` frames that have their context, and apply the LDA."""
        lda = self._extractor.lda
        if not count:
            return lda[:0]
        spliced = sliding_window_view(frames.ravel(), len(lda) - 1)[:: frames.shape[1]][:count]
        return np.asarray(np.ascontiguousarray(spliced) @ lda[:-1] + lda[-1])
