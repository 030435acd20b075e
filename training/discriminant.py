"""Linear discriminant analysis of spliced frames, then a rotation that suits diagonal Gaussians."""

import numpy as np
import scipy.linalg

from latticework._types import Floats
from latticework.frontend.projection import Projection
from latticework.models.hmm import RESERVED_PHONES, STATES, HmmSet
from latticework.training.occupancies import AlignedFrames

_CONTEXT = 4
_DIM = 40
_MLLT_STEPS = 40
_PRIOR_FRAMES = 10
_RIDGE = 1e-6


def estimate_projection(aligned: AlignedFrames, hmms: HmmSet, static: Floats) -> Projection:
    """The classes are the tied states of speech. Silence would otherwise decide the first axes."""
    speech = hmms.pdf_roots >= len(RESERVED_PHONES) * STATES
    classes = np.flatnonzero(speech & (aligned.occupancy > 0))
    means, covariances = [], []
    for pdf in classes.tolist():
        rows = aligned.rows(pdf)[:, None] + np.arange(-_CONTEXT, _CONTEXT + 1)
        frames = static.take(rows, axis=0, mode="clip").reshape(len(rows), -1).astype(np.float64)
        means.append(frames.mean(axis=0))
        frames -= means[-1]
        covariances.append((frames.T @ frames / len(frames)).astype(np.float32))
    counts, spreads = aligned.occupancy[classes], np.array(covariances)
    axes = lda(counts, np.array(means), spreads, _DIM)
    # The classes' mean covariance is now the identity, which steadies those with few frames.
    trust = (counts / (counts + _PRIOR_FRAMES))[:, None, None]
    rotation = mllt(counts, trust * (axes @ spreads @ axes.T) + (1 - trust) * np.eye(len(axes)))
    weights = (rotation @ axes).T.reshape(2 * _CONTEXT + 1, static.shape[1], -1)
    return Projection(np.ascontiguousarray(weights, np.float32))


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
    semi-tied class (Bell 2010, 3.3.2). Each row's update is exact given the others.
    """
    dim = covariances.shape[1]
    flat, transform = covariances.reshape(len(counts), -1), np.eye(dim)
    for _ in range(steps):
        variances = (transform[:, :, None] * transform[:, None, :]).reshape(dim, -1) @ flat.T
        scatters = (counts / variances @ flat).reshape(dim, dim, dim)
        for row, scatter in enumerate(scatters):
            cofactors = np.linalg.inv(transform)[:, row]
            direction = np.linalg.solve(scatter, cofactors)
            transform[row] = direction * np.sqrt(counts.sum() / (cofactors @ direction))
    return transform
