"""From a corpus to a complete model folder."""

import logging
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from latticework._types import PathLike
from latticework.models import folder as parts
from latticework.models.covariances.diagonal import Variances
from latticework.models.covariances.registry import find_kind
from latticework.models.folder import Model, check_destination, staged_model
from latticework.models.lexicon import Lexicon
from latticework.models.manifest import Manifest
from latticework.models.ngram.files import write_ngrams
from latticework.models.ngram.model import NgramModel
from latticework.models.settings import Weights
from latticework.training.comparison import choose_kind
from latticework.training.covariances import CovarianceTrainer
from latticework.training.feature_store import extract_features
from latticework.training.plan import AUTO, Recipe
from latticework.training.speech import Speech
from latticework.training.spelling import train_spelling
from latticework.training.system import checked_inputs, finish_model, train_system, working

_log = logging.getLogger(__name__)


def train(
    corpus: PathLike,
    out: PathLike,
    *,
    lexicon: PathLike | Lexicon | None = None,
    lm: PathLike | NgramModel | None = None,
    recipe: Recipe | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    allow_pipes: bool = False,
    force: bool = False,
) -> Model:
    """Train a recogniser. After an interruption, the same call goes on from the last checkpoint."""
    out, recipe = Path(out), recipe or Recipe()
    check_destination(out, force)
    prepared, ngrams = checked_inputs(corpus, lexicon, lm, allow_pipes)
    with working(out, recipe, [prepared], jobs, scheduler) as (work, workers):
        static = extract_features(prepared.utterances, recipe.frontend, work, workers)
        speech, manifest = Speech(prepared, static, recipe.frontend), Manifest(recipe.frontend)
        name = recipe.covariance
        if name == AUTO:
            name, weight = choose_kind(speech, ngrams, recipe, work / AUTO, workers)
            manifest = replace(manifest, rescoring_weights=Weights(weight))
        system, kind = train_system(speech, recipe, work, workers), find_kind(name)
        gmms = {parts.SEARCH_GMM: system.gmm}
        if kind != Variances():
            kind, gmm = CovarianceTrainer(system, speech.held_out(), workers).train(kind)
            _log.info("%s: %d Gaussians", kind, gmm.gaussians)
            gmms[parts.SEARCH_GMM if recipe.drive_search else parts.RESCORING_GMM] = gmm
        if recipe.covariance == AUTO and (recipe.drive_search or len(gmms) == 1):
            manifest = replace(manifest, search_weights=manifest.rescoring_weights)

        provenance: dict[str, Any] = {
            "latticework": version("latticework"),
            "corpus": Path(corpus).resolve().name,
            "utterances": int((static.lengths > 0).sum()) - len(system.unaligned),
            "hours": round(speech.hours, 2),
            "covariance": name,
        } | ({"language": recipe.language} if recipe.language else {})
        with staged_model(out) as staged:
            for part, gmm in gmms.items():
                gmm.save(staged / part, recipe.compact)
            if spelling := train_spelling(prepared.lexicon):
                write_ngrams(spelling, staged / parts.SPELLING)
            manifest = replace(manifest, provenance=provenance)
            finish_model(staged, system, prepared, ngrams, manifest, recipe.bigrams)
    return Model(out)
