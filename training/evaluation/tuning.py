"""Chooses a model's weights, and calibrates its confidences, on held-out speech."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from latticework._types import Flags, Floats, Ints
from latticework._workers import Workers
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.words import decided_words, evidence
from latticework.decoder.options import Options
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.scoring.significance import errors_by_position
from latticework.decoder.scoring.sweep import PENALTIES, WEIGHTS, sweep_errors
from latticework.models.manifest import Manifest
from latticework.models.model import Model
from latticework.models.settings import Weights
from latticework.training.data.feature_corpus import BatchWork, FeatureCorpus, SpeakerBatch

_PRIOR_MEAN = np.array([0, 0.6, 0, 0, 0])
_CONFIDENCE_PRIOR = 2.0
_HIGH_WEIGHTS = (35, 40, 45, 50, 60, 70)
_NEWTON_STEPS = 25

_log = logging.getLogger(__name__)


def tune_manifest(model: Model, held_out: FeatureCorpus, workers: Workers) -> Manifest:
    """Return the manifest with the best weights and calibrated confidences for held-out speech."""
    prepare = partial(_load_decoder, model, held_out)
    batches = held_out.map_prepared(prepare, workers, "Recognising held-out speech")
    lattices = [lattice for batch in batches for lattice in batch]
    utterances, manifest = held_out.corpus.utterances, model.manifest
    references = [utterances[n].words or () for b in held_out.batches for n in b.utterances]
    grid, pairs = _grid(model.final_weights), zip(lattices, references, strict=True)
    errors = np.sum([sweep_errors([x], reference, grid) for x, reference in pairs], 0)
    weights, rows, wrong = best_weights(errors, model.final_weights), [], []
    uncalibrated = replace(model.decision, confidence=())
    for lattice, reference in zip(lattices, references, strict=True):
        words = decided_words(replace(lattice, weights=weights), uncalibrated)
        if joiner := model.decision.joiner:
            reference = tuple(" ".join(reference).replace(f"{joiner} ", "").split())
        rows.append(evidence(words))
        wrong.append(errors_by_position([word.word for word in words], reference)[1::2] > 0)
    confidence = calibration(np.concatenate(rows), ~np.concatenate(wrong))
    count, weight, penalty = sum(map(len, references)), weights.lm_weight, weights.word_penalty
    percent = 100 * errors[grid.index(weight), PENALTIES.index(penalty)] / count
    message = "On %d held-out words: %.1f%% errors, with the LM weight %g and the word penalty %g."
    _log.info(message, count, percent, weight, penalty)
    search = manifest.search_weights.updated(None, weights.word_penalty)
    return replace(
        manifest,
        search_weights=search if model.backend.rescoring_model else weights,
        rescoring_weights=weights,
        decision=replace(manifest.decision, confidence=tuple(confidence.round(4).tolist())),
    )


def best_weights(errors: Ints, default: Weights) -> Weights:
    """Return the best weights of a sweep's errors [weights, penalties].

    Counts on little speech are noisy, so they are smoothed, and a step away from the default
    weights must gain more than chance would.
    """
    grid = _grid(default)
    away = np.abs(np.log(np.divide(grid, default.lm_weight)))[:, None] + np.abs(PENALTIES) / 4
    costs = gaussian_filter(errors.astype(np.float64), (1, 0.5), mode="nearest")
    row, column = divmod(int((costs + away * (1 + errors.min() ** 0.5)).argmin()), len(PENALTIES))
    return Weights(float(grid[row]), PENALTIES[column])


def _grid(default: Weights) -> tuple[float, ...]:
    """Return the LM weights to try, which reach past the default."""
    return (*WEIGHTS, *_HIGH_WEIGHTS) if default.lm_weight > WEIGHTS[-1] else WEIGHTS


def calibration(rows: Floats, correct: Flags) -> Floats:
    """Fit a logistic regression, with a weak prior that keeps it finite if no word is wrong."""
    weights: Floats = np.zeros(rows.shape[1])
    ridge = _CONFIDENCE_PRIOR * np.eye(len(weights))
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(rows @ weights / 2)) / 2
        gradient = (correct - chances) @ rows - _CONFIDENCE_PRIOR * (weights - _PRIOR_MEAN)
        curvature = (rows.T * chances * (1 - chances)) @ rows + ridge
        weights = weights + np.linalg.solve(curvature, gradient)
    return weights


def _load_decoder(model: Model, speech: FeatureCorpus) -> BatchWork[Sequence[Lattice]]:
    pipeline = Pipeline.of(model, Options(keep_lattices=True, decision="best-path"))

    def work(batch: SpeakerBatch) -> Sequence[Lattice]:
        segments = pipeline.decode(model.backend.prepare(speech.static_features(batch)))
        return [replace(segment.lattice) for segment in segments if segment.lattice]

    return work
