"""Feature projections: LDA of spliced frames with MLLT, or HLDA of up to third-order deltas.

LDA is linear discriminant analysis, HLDA its heteroscedastic form, and MLLT the maximum likelihood
linear transform.
"""

from pathlib import Path
from typing import Literal

import numpy as np
import scipy.linalg

from latticework._types import Floats
from latticework._workers import Workers, ready
from latticework.frontend.features.frontend import add_deltas
from latticework.frontend.features.projection import Projection, splice
from latticework.training.data.feature_corpus import SpeakerBatch
from latticework.training.gmm.aligned_frames import AlignedFrames, FrameRows, Occupancies
from latticework.training.gmm.alignment import AlignedCorpus

Method = Literal["lda", "hlda"]

_LDA_CONTEXT, _LDA_DIM = 4, 40
_PRETRAINED = 1, 64  # an encoder's frames are wide, and have seen their context
_HLDA_DELTAS, _HLDA_CONTEXT = 3, 6
_MAX_FRAMES = 2_000_000
_MLLT_STEPS = 40
_PRIOR_FRAMES = 10
_RIDGE = 1e-6


def estimate_projection(
    method: Method, data: AlignedCorpus, path: Path, workers: Workers
) -> Projection:
    """Estimate an LDA+MLLT or HLDA projection. `path` is a scratch file.

    The classes are the tied states of speech. Silence would otherwise decide the first axes.
    """
    speech, hmms = data.speech.thinned(_MAX_FRAMES), data.hmms
    width = speech.frontend.static_dim
    context, kept = _PRETRAINED if speech.frontend.is_pretrained else (_LDA_CONTEXT, _LDA_DIM)
    context = context if method == "lda" else _HLDA_CONTEXT

    def inputs(static: Floats) -> Floats:
        return splice(static, context) if method == "lda" else add_deltas(static, _HLDA_DELTAS)

    def rows(batch: SpeakerBatch) -> FrameRows:
        statics = speech.frontend.normalized(speech.static_features(batch))
        features = np.concatenate(list(map(inputs, statics)))
        return Occupancies.of(data.alignments[batch], hmms).rows(features)

    def moments(pdf: int) -> tuple[Floats, Floats]:
        frames = aligned[pdf].frames.astype(np.float64)
        frames -= (mean := frames.mean(axis=0))
        return mean, (frames.T @ frames / len(frames)).astype(np.float32)

    aligned = AlignedFrames(path, speech.map(rows, workers, "Learning a projection"), hmms.pdfs)
    classes = np.flatnonzero(hmms.is_speech & (aligned.occupancy > 0))
    stats = workers.map(ready(moments), classes.tolist(), 16)
    means, covariances = map(np.array, zip(*stats, strict=True))
    counts = aligned.occupancy[classes]
    axes = lda(counts, means, covariances, kept if method == "lda" else means.shape[1])
    # On these axes the mean covariance is the identity: the prior for classes with few frames.
    trust = (counts / (counts + _PRIOR_FRAMES))[:, None, None]
    covariances = trust * (axes @ covariances @ axes.T) + (1 - trust) * np.eye(len(axes))
    if method == "lda":
        weights = (mllt(counts, covariances) @ axes).T
    else:
        dim = _HLDA_DELTAS * width
        # What each input frame adds to the middle frame's differences.
        impulses = np.eye((2 * context + 1) * width).reshape(-1, 2 * context + 1, width)
        differences = np.array([inputs(impulse)[context] for impulse in impulses])
        weights = differences @ (hlda(counts, means @ axes.T, covariances, dim)[:dim] @ axes).T
    return Projection(np.ascontiguousarray(weights.reshape(2 * context + 1, width, -1), np.float32))


def lda(counts: Floats, means: Floats, covariances: Floats, dim: int) -> Floats:
    """Return the LDA axes [dim, input dim], scaled to unit within-class variance."""
    priors = counts / counts.sum()
    within = np.tensordot(priors, covariances, 1)
    within += _RIDGE * (1 + np.trace(within) / len(within)) * np.eye(len(within))
    centred = means - priors @ means
    _, axes = scipy.linalg.eigh((centred.T * priors) @ centred, within)
    return np.asarray(axes.T[::-1][:dim])


def mllt(counts: Floats, covariances: Floats, steps: int = _MLLT_STEPS) -> Floats:
    """Return the square transform under which diagonal covariances lose the least likelihood.

    This is semi-tied covariance with one class (Bell 2010, 3.3.2).
    """
    return hlda(counts, np.zeros(covariances.shape[:2]), covariances, covariances.shape[1], steps)


def hlda(
    counts: Floats, means: Floats, covariances: Floats, dim: int, steps: int = _MLLT_STEPS
) -> Floats:
    """Return the square HLDA transform, in which only the first `dim` rows separate the classes.

    All classes share one Gaussian in the other dimensions (Bell 2010, eq. 2.48). Each row's update
    is exact given the others.
    """
    size, total = covariances.shape[1], counts.sum()
    flat, transform = covariances.reshape(len(counts), -1), np.eye(size)
    centred = means - counts @ means / total
    overall = (np.tensordot(counts, covariances, 1) + (centred.T * counts) @ centred) / total
    for _ in range(steps):
        useful = transform[:dim]
        variances = (useful[:, :, None] * useful[:, None, :]).reshape(dim, -1) @ flat.T
        scatters = [*(counts / variances @ flat).reshape(dim, size, size)]
        scatters += [total * overall / (row @ overall @ row) for row in transform[dim:]]
        for row, scatter in enumerate(scatters):
            cofactors = np.linalg.inv(transform)[:, row]
            direction = np.linalg.solve(scatter, cofactors)
            transform[row] = direction * np.sqrt(total / (cofactors @ direction))
    return transform
