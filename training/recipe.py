"""From a corpus to a complete model folder."""

import logging
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_args

from threadpoolctl import threadpool_limits

from latticework._text import some
from latticework._types import PathLike
from latticework._workers import workers_for
from latticework.errors import InputError
from latticework.frontend.features import Frontend
from latticework.graphs.assembly import (
    compile_in_place,
    pronounceable,
    write_language_parts,
)
from latticework.models import folder as parts
from latticework.models.folder import Model, check_destination, seal, staged_model
from latticework.models.lexicon import Lexicon
from latticework.models.manifest import Manifest
from latticework.models.ngram.files import read_ngrams, write_ngrams
from latticework.models.ngram.kneser_ney import train_ngrams
from latticework.models.ngram.model import NgramModel
from latticework.models.ngram.sentences import Sentences
from latticework.models.settings import GraphSettings
from latticework.training.acoustic import AcousticTrainer
from latticework.training.alignment import TrainingData
from latticework.training.feature_store import extract_features
from latticework.training.homophones import rank_homophones
from latticework.training.preparation import prepare_corpus
from latticework.training.schedule import full_gaussians, schedule
from latticework.training.spelling import train_spelling
from latticework.training.workspace import workspace

Covariance = Literal["diagonal", "full"]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    covariance: Covariance = "full"
    """`full` adds a model for acoustic rescoring to the diagonal one that drives the search."""
    frontend: Frontend = field(default_factory=Frontend)
    pdfs: int | None = None
    gaussians: int | None = None
    """By default, both follow from the amount of speech."""
    bigrams: int | None = None
    language: str | None = None
    """An ISO 639-1 code, which the service reports."""
    compact: bool = False
    """Store the full covariances in a byte a value."""

    def __post_init__(self) -> None:
        if self.covariance not in get_args(Covariance):
            raise InputError(f"'{self.covariance}' is not one of the kinds {get_args(Covariance)}.")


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
    if not (lexicon is None or isinstance(lexicon, Lexicon)):
        lexicon = Lexicon.read(lexicon)
    prepared = prepare_corpus(corpus, lexicon, allow_pipes)
    utterances = prepared.utterances
    if lm is None:
        _log.warning("With no --lm, the language model knows only the transcripts.")
        lm = train_ngrams(Sentences.of(" ".join(u.words or ()) for u in utterances))
    ngrams = pronounceable(lm if isinstance(lm, NgramModel) else read_ngrams(lm), prepared.lexicon)

    ngrams = rank_homophones(ngrams, prepared)

    settings, table = GraphSettings(), prepared.pronunciations
    inputs = [
        version("latticework"),
        (recipe.frontend, recipe.pdfs, recipe.gaussians),
        [(u.id, u.words, u.speaker, u.times, u.stamp()) for u in utterances],
        (prepared.phones, table.words.tolist(), table.tagged.tolist(), table.costs.tolist()),
    ]
    # With one BLAS thread, sums do not depend on the machine's cores; our own threads use those.
    with (
        workers_for(jobs, scheduler) as workers,
        workspace(out, inputs) as work,
        threadpool_limits(1),
    ):
        features = extract_features(utterances, recipe.frontend, work, workers)
        data = TrainingData(features, prepared.transcripts, table, settings)
        rounds = schedule(len(features.frames), len(prepared.phones), recipe.pdfs, recipe.gaussians)
        trainer = AcousticTrainer(data, recipe.frontend, prepared.phones, work, workers)
        models = trainer.train(
            rounds, full_gaussians(rounds) if recipe.covariance == "full" else None
        )
        if odd := [utterances[index].id for index in models.unaligned]:
            _log.warning("%d utterances do not fit their transcripts: %s", len(odd), some(odd))

        seconds = len(features.frames) * recipe.frontend.frame_shift / recipe.frontend.sample_rate
        provenance: dict[str, Any] = {
            "latticework": version("latticework"),
            "corpus": Path(corpus).resolve().name,
            "utterances": int((features.lengths > 0).sum()) - len(odd),
            "hours": round(seconds / 3600, 2),
        } | ({"language": recipe.language} if recipe.language else {})
        with staged_model(out) as staged:
            models.hmms.save(staged / parts.HMMS)
            models.diagonal.save(staged / parts.SEARCH_GMM)
            if models.projection:
                models.projection.save(staged / parts.PROJECTION)
            if models.full:
                models.full.save(staged / parts.RESCORING_GMM, recipe.compact)
            if spelling := train_spelling(prepared.lexicon):
                write_ngrams(spelling, staged / parts.SPELLING)
            write_language_parts(staged, prepared.lexicon, ngrams, recipe.bigrams)
            compile_in_place(
                seal(staged, Manifest(recipe.frontend, settings, provenance=provenance))
            )
    return Model(out)
