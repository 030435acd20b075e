"""Trains the background model, the i-vector subspace and its LDA."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg
from numpy.random import Generator

from latticework._types import Floats
from latticework.models.speakers.background import (
    BackgroundModel,
    quadratic_terms,
    softmax,
    voice_cepstra,
)
from latticework.models.speakers.ivectors import IvectorExtractor, statistics
from latticework.training.speakers.sessions import Session

_FRAME_STEP = 12
_BACKGROUND_ITERATIONS, _SUBSPACE_ITERATIONS = 14, 3
_PRIOR_FRAMES = 20
_CHUNK_FRAMES, _MAX_CHUNKS = 150, 20
_LDA_SOFTNESS = 3.0


def train_ivectors(
    sessions: Sequence[Session], rng: Generator, gaussians: int = 64, rank: int = 100
) -> IvectorExtractor:
    """Train an extractor in which each session counts as a speaker."""
    # The mean that is removed from a conversation is partly other people's.
    speech = []
    for session in sessions:
        others = [other for other in sessions if other.telephone == session.telephone]
        difference = session.mean - others[rng.integers(len(others))].mean
        speech.append(session.features + np.float32(rng.uniform(0, 0.8)) * difference)
    background = _background(speech, gaussians, rng)
    totals = [statistics(background, features, np.array([0, len(features)])) for features in speech]
    occupancies, offsets = map(np.concatenate, zip(*totals, strict=True))
    extractor = _subspace(background, occupancies, offsets, min(rank, len(speech) - 1))
    edges = (np.arange(0, len(features) + 1, _CHUNK_FRAMES) for features in speech)
    vectors = [extractor(f, e[: _MAX_CHUNKS + 1]) for f, e in zip(speech, edges, strict=True)]
    return replace(extractor, projection=_weighted_lda(vectors))


def _background(speech: Sequence[Floats], gaussians: int, rng: Generator) -> BackgroundModel:
    terms = np.concatenate([quadratic_terms(features)[::_FRAME_STEP] for features in speech])
    dim = terms.shape[1] // 2
    points = terms[:, :dim] / terms[:, :dim].std(axis=0)
    seeds = points[rng.choice(len(points), gaussians, replace=False)]
    posteriors = softmax(points @ seeds.T - (seeds**2).sum(axis=1) / 2)
    for _ in range(_BACKGROUND_ITERATIONS):
        sums = posteriors.T @ terms + _PRIOR_FRAMES * terms.mean(axis=0)
        means = sums[:, :dim] / sums[:, -1:]
        variances = sums[:, dim:-1] / sums[:, -1:] - means**2
        constants = np.log(sums[:, -1]) - (np.log(variances) + means**2 / variances).sum(axis=1) / 2
        selector = np.column_stack([means / variances, -0.5 / variances, constants]).T
        posteriors = softmax(terms @ selector)
    cepstra = np.concatenate([voice_cepstra(features[::_FRAME_STEP]) for features in speech])
    counts = posteriors.sum(axis=0) + _PRIOR_FRAMES
    means, prior = posteriors.T @ cepstra / counts[:, None], _PRIOR_FRAMES * np.cov(cepstra.T)
    precisions = []
    for weights, mean, count in zip(posteriors.T, means, counts, strict=True):
        offsets, weights = cepstra[weights > 0.01] - mean, weights[weights > 0.01]
        precisions.append(np.linalg.inv(((weights * offsets.T) @ offsets + prior) / count))
    return BackgroundModel(selector, means, np.array(precisions, np.float32))


def _subspace(
    background: BackgroundModel, occupancies: Floats, offsets: Floats, rank: int
) -> IvectorExtractor:
    """Start from the principal components of the adapted means, and improve them by EM."""
    count, gaussians, dim = offsets.shape
    shifts = offsets / (occupancies[:, :, None] + _PRIOR_FRAMES)
    whitened = shifts.transpose(1, 0, 2) @ np.linalg.cholesky(background.precisions)
    rows = whitened.transpose(1, 0, 2).reshape(count, -1)
    loadings = np.linalg.eigh(rows @ rows.T)[1][:, -rank:] / count**0.5
    subspace = shifts.transpose(1, 2, 0) @ loadings
    identity = np.eye(rank, dtype=np.float32)
    for _ in range(_SUBSPACE_ITERATIONS):
        extractor = IvectorExtractor(background, subspace, identity)
        precisions, linear = extractor.posterior_terms(occupancies, offsets)
        moments = np.linalg.inv(precisions)
        means = (moments @ linear[..., None])[..., 0]
        moments += means[:, :, None] * means[:, None]
        left = (occupancies.T @ moments.reshape(count, -1)).reshape(gaussians, rank, rank)
        right = (means.T @ offsets.reshape(count, -1)).reshape(rank, gaussians, dim)
        subspace = np.linalg.solve(left, right.transpose(1, 0, 2)).transpose(0, 2, 1)
        subspace = subspace @ np.linalg.cholesky(moments.mean(axis=0))  # minimum divergence
    return IvectorExtractor(background, subspace, identity)


def _weighted_lda(vectors: Sequence[Floats]) -> Floats:
    """Whiten the variation within sessions, and shrink the directions that hardly part them."""
    means = np.array([session.mean(axis=0) for session in vectors])
    residuals = np.concatenate([session - session.mean(axis=0) for session in vectors])
    within = residuals.T @ residuals / (len(residuals) - len(means))
    ratios, directions = scipy.linalg.eigh(np.cov(means.T), within)
    ratios = np.maximum(ratios - len(means) / len(residuals), 1e-3)
    return np.asarray(directions * np.sqrt(ratios / (ratios + _LDA_SOFTNESS)), np.float32)
