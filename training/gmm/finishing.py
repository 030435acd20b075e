"""From the diagonal system to the Gaussians that a model keeps."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from latticework._types import Flags
from latticework._workers import Workers
from latticework.models.acoustic.gmm.covariances.diagonal import Variances
from latticework.models.acoustic.gmm.covariances.full import Shrinking
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.parts import RESCORING_GMM, SEARCH_GMM
from latticework.training.discriminative.criteria import SequenceCriterion
from latticework.training.discriminative.denominator_lattices import find_rivals
from latticework.training.discriminative.trainer import DiscriminativeTrainer
from latticework.training.gmm.covariances import CovarianceTrainer
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.plan import Recipe

_DIAGONAL_ROUNDS, _FULL_ROUNDS = 4, 2

_log = logging.getLogger(__name__)


def without(system: DiagonalSystem, held_out: Flags, workers: Workers) -> DiagonalSystem:
    """With new Gaussians, which have not heard those utterances."""
    aligned = system.aligned.without(held_out)
    gmm = estimate_diagonal(aligned, None, system.planned_gaussians, workers)
    return replace(system, gmm=gmm, aligned=aligned)


def final_gmms(
    system: DiagonalSystem, kind: Covariance, recipe: Recipe, work: Path, workers: Workers
) -> dict[str, Gmm]:
    """By the names of the model's parts."""
    trainer, search, other = (
        CovarianceTrainer(system, system.speech.held_out(), workers),
        system.gmm,
        None,
    )
    if recipe.criterion != "ml":
        find_rivals(system, work / "rivals", workers)
        left_out = system.aligned.left_out
        if left_out is None:
            left_out = np.zeros(len(system.speech.corpus.utterances), bool)
        judge = SequenceCriterion(system.hmms, recipe.criterion)
        discriminator = DiscriminativeTrainer(system, judge, work / "rivals", left_out, workers)
        improve = partial(discriminator.train, rounds=_DIAGONAL_ROUNDS)
        search = improve(search)
        if isinstance(kind, Shrinking):
            other = discriminator.train(trainer.with_prior(kind, improve), _FULL_ROUNDS)
    if other is None and kind != Variances():
        kind, other = trainer.train(kind)
    if other is None:
        return {SEARCH_GMM: search}
    _log.info("%s: %d Gaussians", kind, other.gaussians)
    return {
        SEARCH_GMM: search,
        SEARCH_GMM if recipe.drive_search else RESCORING_GMM: other,
    }
