"""Trains acoustic sets for noisy and telephone audio, on degraded copies with clean alignments.

A separate set serves such audio far better than one set for all, and costs clean audio nothing.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.training.adaptation import sat
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.alignment import AlignedCorpus
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.gmm.lda import estimate_projection
from latticework.training.gmm.mixtures import fit_mixture
from latticework.training.plan import Recipe

_SIZE = 0.6  # of the clean set's Gaussians, which are also trained on the speed-perturbed copies
_GROWTH = (0.4, 0.4, 0.6)
_DETECTOR_FRAMES, _DETECTOR_STRIDE = 1_000_000, 15
_DETECTOR_GAUSSIANS = 64


def train_condition(
    condition: str, clean: DiagonalSystem, recipe: Recipe, work: Path, workers: Workers
) -> DiagonalSystem:
    """Train a diagonal system for one condition, with the clean system's tree and alignments."""
    data = AlignedCorpus(clean.speech.in_condition(condition), clean.alignments, clean.hmms)
    path, gmm, adapter = work / "damaged.f32", None, None
    planned = round(_SIZE * clean.planned_gaussians)
    if recipe.projection != "none":
        projection = estimate_projection(recipe.projection, data, path, workers)
        data = replace(data, speech=replace(data.speech, projection=projection))
    if estimator := clean.adapter and sat.initial_cmllr_estimator(data.speech, recipe, workers):
        for number, share in enumerate(_GROWTH):
            aligned = AlignedFrames.of(data, path, workers)
            gmm = estimate_diagonal(aligned, gmm, round(share * planned), workers)
            transforms = work / f"damaged-transforms-{number}.f32"
            speech = sat.estimate_transforms(data, estimator, gmm, transforms, workers)
            data = replace(data, speech=speech)
    aligned = AlignedFrames.of(data, path, workers)
    gmm = estimate_diagonal(aligned, gmm, planned, workers)
    if estimator:
        adapter = sat.train_adapter(data, estimator, gmm, aligned.floor, workers)
    system = replace(clean, speech=data.speech, aligned=aligned, adapter=adapter)
    return replace(system, gmm=gmm, planned_gaussians=planned)


def train_detector(speech: FeatureCorpus, conditions: Sequence[str]) -> Gmm:
    """Train the GMM that picks an acoustic set: a mixture for clean audio, then each condition.

    It models `Frontend.condition_features`.
    """
    mixtures, speech = [], speech.originals().thinned(_DETECTOR_FRAMES)
    for corpus in (speech, *map(speech.in_condition, conditions)):
        statics = (static for batch in corpus.batches for static in corpus.static_features(batch))
        features = map(speech.frontend.condition_features, statics)
        frames = np.concatenate([matrix[::_DETECTOR_STRIDE].copy() for matrix in features])
        floor = 0.01 * frames.var(axis=0) + 1e-8
        mixtures.append(fit_mixture(frames, floor, _DETECTOR_GAUSSIANS, 5))
    return Gmm.from_mixtures(mixtures)
