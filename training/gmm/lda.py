"""Learned projections: LDA of spliced frames with MLLT, or HLDA of third differences."""

from pathlib import Path
from typing import Literal

import numpy as np
import scipy.linalg

from latticework._types import Floats
from latticework._workers import Workers, ready
from latticework.frontend.features.frontend import add_deltas
from latticework.frontend.features.projection import Projection, splice
from latticework.training.data.feature_corpus import SpeakerBatch
from latticework.training.gmm.aligned_frames import AlignedFrames, Occupancies, Rows
from latticework.training.gmm.alignment import AlignedCorpus

Method = Literal["lda", "hlda"]

_LDA_CONTEXT, _LDA_DIM = 4, 40
_HLDA_DELTAS, _HLDA_CONTEXT = 3, 6
_MAX_FRAMES = 2_000_000
_MLLT_STEPS = 40
_PRIOR_FRAMES = 10
_RIDGE = 1e-6


def estimate_projection(
    method: Method, data: AlignedCorpus, path: Path, workers: Workers
) -> Projection:
    """The classes are the tied states of speech. Silence would otherwise decide the first axes."""
    speech, hmms = data.speech.thinned(_MAX_FRAMES), data.hmms
    width = speech.frontend.static_dim
    context = _LDA_CONTEXT if method == "lda" else _HLDA_CONTEXT

    def inputs(static: Floats) -> Floats:
        return splice(static, context) if method == "lda" else add_deltas(static, _HLDA_DELTAS)

    def rows(batch: SpeakerBatch) -> Rows:
        features = [inputs(static) for static in speech.frontend.normalized(speech.raw(batch))]
        return Occupancies.of(data.alignments[batch], hmms).rows(np.concatenate(features))

    def moments(pdf: int) -> tuple[Floats, Floats]:
        frames = aligned[pdf].frames.astype(np.float64)
        frames -= (mean := frames.mean(axis=0))
        return mean, (frames.T @ frames / len(frames)).astype(np.float32)

    aligned = AlignedFrames(path, speech.map(rows, workers, "Learning a projection"), hmms.pdfs)
    classes = np.flatnonzero(hmms.is_speech & (aligned.occupancy > 0))
    found = workers.map(ready(moments), classes.tolist(), 16)
    counts, (means, spreads) = aligned.occupancy[classes], map(np.array, zip(*found, strict=True))
    axes = lda(counts, means, spreads, _LDA_DIM if method == "lda" else means.shape[1])
    # The classes' mean covariance is now the identity, which steadies those with few frames.
    trust = (counts / (counts + _PRIOR_FRAMES))[:, None, None]
    spreads = trust * (axes @ spreads @ axes.T) + (1 - trust) * np.eye(len(axes))
    if method == "lda":
        weights = (mllt(counts, spreads) @ axes).T
    else:
        kept = _HLDA_DELTAS * width
        # What each input frame adds to the middle frame's differences.
        impulses = np.eye((2 * context + 1) * width).reshape(-1, 2 * context + 1, width)
        differences = np.array([inputs(impulse)[context] for impulse in impulses])
        weights = differences @ (hlda(counts, means @ axes.T, spreads, kept)[:kept] @ axes).T
    return Projection(np.ascontiguousarray(weights.reshape(2 * context + 1, width, -1), np.float32))


def lda(counts: Floats, means: Floats, covariances: Floats, dim: int) -> Floats:
    """The axes [dim, input dim] that best separate the classes, each with unit variance
    in a class.
    """
    shares = counts / counts.sum()
    within = np.tensordot(shares, covariances, 1)
    within += _RIDGE * (1 + np.trace(within) / len(within)) * np.eye(len(within))
    centred = means - shares @ means
    _, axes = scipy.linalg.eigh((centred.T * shares) @ centred, within)
    return np.asarray(axes.T[::-1][:dim])


def mllt(counts: Floats, covariances: Floats, steps: int = _MLLT_STEPS) -> Floats:
    """The square transform under which diagonal covariances lose the least likelihood: one
    semi-tied class (Bell 2010, 3.3.2).
    """
    return hlda(counts, np.zeros(covariances.shape[:2]), covariances, covariances.shape[1], steps)


def hlda(
    counts: Floats, means: Floats, covariances: Floats, kept: int, steps: int = _MLLT_STEPS
) -> Floats:
    """The likeliest square transform, if all classes share the dimensions after the first `kept`
    (Bell 2010, eq. 2.48). Each row's update is exact given the others.
    """
    dim, total = covariances.shape[1], counts.sum()
    flat, transform = covariances.reshape(len(counts), -1), np.eye(dim)
    centred = means - counts @ means / total
    overall = (np.tensordot(counts, covariances, 1) + (centred.T * counts) @ centred) / total
    for _ in range(steps):
        useful = transform[:kept]
        variances = (useful[:, :, None] * useful[:, None, :]).reshape(kept, -1) @ flat.T
        scatters = [*(counts / variances @ flat).reshape(kept, dim, dim)]
        scatters += [total * overall / (row @ overall @ row) for row in transform[kept:]]
        for row, scatter in enumerate(scatters):
            cofactors = np.linalg.inv(transform)[:, row]
            direction = np.linalg.solve(scatter, cofactors)
            transform[row] = direction * np.sqrt(total / (cofactors @ direction))
    return transform
