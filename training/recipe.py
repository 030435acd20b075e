"""From a corpus to a complete model folder."""

import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from latticework._atomic import write_text
from latticework._names import field
from latticework._text import some
from latticework._types import PathLike
from latticework.graphs.assembly import compile_in_place
from latticework.models import folder as parts
from latticework.models.acoustic_set import (
    SEARCH_GMM,
)
from latticework.models.cache import COMPILED
from latticework.models.covariances.registry import find_kind
from latticework.models.folder import Model, check_destination, seal, staged_model
from latticework.models.lexicon import Lexicon
from latticework.models.manifest import Manifest
from latticework.models.ngram.files import write_ngrams
from latticework.models.ngram.model import NgramModel
from latticework.models.settings import Decision
from latticework.training.acoustic import DiagonalSystem
from latticework.training.comparison import choose_kind
from latticework.training.conditions import system_for, train_detector
from latticework.training.finishing import final_gmms, without
from latticework.training.morphs import JOINER
from latticework.training.plan import AUTO, Recipe
from latticework.training.speech import Speech
from latticework.training.system import (
    checked_inputs,
    train_system,
    working,
    write_language,
    write_set,
)
from latticework.training.tuning import tuned

_MIN_HELD_OUT_WORDS = 200
_RESCORING_SHARE, _CACHE_SHARE = 0.5, 0.1

_log = logging.getLogger(__name__)


def train(
    corpus: PathLike,
    out: PathLike,
    *,
    lexicon: PathLike | Lexicon | None = None,
    lm: PathLike | NgramModel | None = None,
    text: PathLike | Sequence[PathLike] = (),
    recipe: Recipe | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    allow_pipes: bool = False,
    force: bool = False,
) -> Model:
    """Train a recogniser. After an interruption, the same call goes on from the last checkpoint."""
    out, recipe = Path(out), recipe or Recipe()
    check_destination(out, force)
    texts = [text] if isinstance(text, str | os.PathLike) else text
    inputs = checked_inputs(corpus, lexicon, lm, texts, recipe, allow_pipes)
    decision = Decision("least-risk", (), JOINER * recipe.morphs, _RESCORING_SHARE, _CACHE_SHARE)
    manifest, name = Manifest(recipe.frontend, decision=decision), recipe.covariance
    with (
        working(out, recipe, [inputs.corpus], jobs, scheduler) as (work, workers),
        staged_model(out, work) as staged,
    ):
        speech = Speech.of(inputs.corpus, recipe.frontend, work, workers, recipe.augment)
        system = train_system(speech, recipe, work, workers)
        _report(system, staged / parts.SUSPECTS, out / parts.SUSPECTS)
        held = system.speech.held_out()
        unseen = system.speech.originals().take(held)
        words = sum(len(inputs.corpus.transcripts[n]) for n in held.nonzero()[0].tolist())
        enough = words >= _MIN_HELD_OUT_WORDS and system.speech.lengths[~held].any()
        rehearses = enough or name == AUTO
        if rehearses:
            # The last steps are done twice, first without the speech that then tunes the model.
            seen = without(system, held, workers)
            write_language(staged, seen, inputs.language.ngrams(held, whole=False), recipe)
            write_set(staged, seen, {SEARCH_GMM: seen.gmm}, recipe)
            compile_in_place(model := seal(staged, manifest))
            if name == AUTO:
                name = choose_kind(seen, model, unseen, workers)
            write_set(
                staged, seen, final_gmms(seen, find_kind(name), recipe, work, workers), recipe
            )
            manifest = tuned(seal(staged, manifest), unseen, workers)
        write_set(
            staged, system, final_gmms(system, find_kind(name), recipe, work, workers), recipe
        )
        for condition in speech.conditions:
            _log.info("Training for %s audio.", condition)
            other = system_for(condition, system, recipe, work, workers)
            write_set(
                staged, other, final_gmms(other, find_kind(name), recipe, work, workers), recipe
            )
        if speech.conditions:
            train_detector(system.speech, speech.conditions).save(staged / parts.DETECTOR)
        if rebuilds := inputs.language.uses_transcripts or not rehearses:
            shutil.rmtree(staged / COMPILED, ignore_errors=True)
            write_language(staged, system, inputs.language.ngrams(held, whole=True), recipe)
        if inputs.spelling:
            write_ngrams(inputs.spelling, staged / parts.SPELLING)
        provenance: dict[str, Any] = {
            "latticework": version("latticework"),
            "corpus": Path(corpus).resolve().name,
            "utterances": int((system.speech.lengths > 0).sum()),
            "hours": round(system.speech.hours, 2),
            "covariance": name,
        } | ({"language": recipe.language} if recipe.language else {})
        model = seal(staged, replace(manifest, provenance=provenance))
        if rebuilds:
            compile_in_place(model)
    return Model(out)


def _report(system: DiagonalSystem, path: Path, final_path: Path) -> None:
    if system.suspects:
        utterances = system.speech.corpus.utterances
        found = {utterances[n].id: reason for n, reason in system.suspects.items()}
        write_text(path, "".join(f"{field(key)} {reason}\n" for key, reason in found.items()))
        _log.warning(
            "%d utterances do not fit their transcripts, and are left out: %s. %s will list them.",
            *(len(found), some(found), final_path),
        )
