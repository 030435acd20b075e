"""Acoustic sets for poor audio, trained on damaged copies with the clean speech's alignments.

A set of its own serves such audio far better than one set for all, and costs clean audio nothing.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.parts import CLEAN
from latticework.training.adaptation.sat import refit_speakers, train_adapter, unlearned_speakers
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.gmm.lda import estimate_projection
from latticework.training.gmm.mixtures import MIN_FRAMES_A_GAUSSIAN, grow, single_gaussian
from latticework.training.plan import Recipe

_SIZE = 0.6  # of the clean set, which has also heard the copies at other speeds
_GROWTH = (0.4, 0.4, 0.6)
_DETECTOR_FRAMES, _DETECTOR_STRIDE = 1_000_000, 15
_DETECTOR_GAUSSIANS = 64


def system_for(
    condition: str, clean: DiagonalSystem, recipe: Recipe, work: Path, workers: Workers
) -> DiagonalSystem:
    speech, alignments, hmms = clean.speech.damaged(condition), clean.alignments, clean.hmms
    path, gmm, adapter = work / "damaged.f32", None, None
    planned = round(_SIZE * clean.planned_gaussians)
    if recipe.projection != "none":
        projection = estimate_projection(recipe.projection, speech, alignments, hmms, path, workers)
        speech = replace(speech, projection=projection)
    speakers = unlearned_speakers(speech, recipe, workers) if clean.adapter else None
    for number, share in enumerate(_GROWTH if speakers else ()):
        aligned = AlignedFrames.of(speech, alignments, hmms, path, workers)
        gmm = estimate_diagonal(aligned, gmm, round(share * planned), workers)
        assert speakers is not None
        transforms = work / f"damaged-transforms-{number}.f32"
        speech = refit_speakers(speech, speakers, alignments, hmms, gmm, transforms, workers)
    aligned = AlignedFrames.of(speech, alignments, hmms, path, workers)
    gmm = estimate_diagonal(aligned, gmm, planned, workers)
    if speakers:
        adapter = train_adapter(speech, speakers, alignments, hmms, gmm, aligned.floor, workers)
    return replace(
        clean, speech=speech, gmm=gmm, planned_gaussians=planned, aligned=aligned, adapter=adapter
    )


def train_detector(speech: FeatureCorpus, conditions: Sequence[str]) -> Gmm:
    """A mixture for clean audio and for each condition, over `Frontend.telling`."""
    mixtures, speech = [], speech.originals().thinned(_DETECTOR_FRAMES)
    for own in (speech if name == CLEAN else speech.damaged(name) for name in (CLEAN, *conditions)):
        statics = (static for portion in own.portions for static in own.raw(portion))
        frames = np.concatenate(
            [speech.frontend.condition_features(s)[::_DETECTOR_STRIDE].copy() for s in statics]
        )
        floor = 0.01 * frames.var(axis=0) + 1e-8
        size = min(_DETECTOR_GAUSSIANS, 1 + len(frames) // (5 * MIN_FRAMES_A_GAUSSIAN))
        mixtures.append(grow(single_gaussian(frames, floor), frames, floor, size, 5))
    return Gmm.from_mixtures(mixtures)
