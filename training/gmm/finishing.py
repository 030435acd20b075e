"""Trains a model's final GMMs from the diagonal system: sequence training and covariances."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from latticework._types import Flags
from latticework._workers import Workers
from latticework.models.acoustic.gmm.covariances.diagonal import Variances
from latticework.models.acoustic.gmm.covariances.full import Shrinking
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.parts import RESCORING_GMM, SEARCH_GMM
from latticework.training.discriminative.criteria import SequenceCriterion
from latticework.training.discriminative.denominator_lattices import make_denominator_lattices
from latticework.training.discriminative.trainer import DiscriminativeTrainer
from latticework.training.gmm.covariances import CovarianceTrainer
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.plan import Recipe

_DIAGONAL_ROUNDS, _FULL_ROUNDS = 4, 2

_log = logging.getLogger(__name__)


def retrain_without(system: DiagonalSystem, held_out: Flags, workers: Workers) -> DiagonalSystem:
    """Return the system with its Gaussians trained afresh, without the `held_out` [utterances]."""
    aligned = system.aligned.without(held_out)
    gmm = estimate_diagonal(aligned, None, system.planned_gaussians, workers)
    return replace(system, gmm=gmm, aligned=aligned)


def train_final_gmms(
    system: DiagonalSystem, kind: Covariance, recipe: Recipe, work: Path, workers: Workers
) -> dict[str, Gmm]:
    """Return the search GMM and any rescoring GMM, keyed by their part names in a model folder."""
    covariances = CovarianceTrainer(system, system.speech.held_out(), workers)
    diagonal, gmm = system.gmm, None
    if recipe.criterion != "ml":
        make_denominator_lattices(system, lattices := work / "rivals", workers)
        criterion = SequenceCriterion(system.hmms, recipe.criterion)
        trainer = DiscriminativeTrainer(system, criterion, lattices, workers)
        improve = partial(trainer.train, rounds=_DIAGONAL_ROUNDS)
        diagonal = improve(diagonal)
        if isinstance(kind, Shrinking):
            gmm = trainer.train(covariances.with_prior(kind, improve), _FULL_ROUNDS)
    if gmm is None:
        if kind == Variances():
            return {SEARCH_GMM: diagonal}
        kind, gmm = covariances.train(kind)
    _log.info("%s: %d Gaussians", kind, gmm.gaussians)
    return {SEARCH_GMM: gmm} if recipe.drive_search else {SEARCH_GMM: diagonal, RESCORING_GMM: gmm}
