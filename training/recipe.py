"""From a corpus to a complete model folder."""

import logging
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from latticework._types import PathLike
from latticework._workers import Workers, workers_for
from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.graphs.assembly import compile_in_place
from latticework.models import parts
from latticework.models.acoustic.gmm.covariances.registry import find_kind
from latticework.models.cache import COMPILED
from latticework.models.encoders.features import write_frontend
from latticework.models.encoders.pretrained import PretrainedEncoder
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.files import read_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.manifest import MANIFEST
from latticework.models.model import Model, seal
from latticework.models.neural_extra import require_extra
from latticework.training import system as steps
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.data.labelling import labelled
from latticework.training.data.long_recordings import needs_aligning, segment_recordings
from latticework.training.data.preparation import audio_stamps, read_transcribed
from latticework.training.data.pretrained_features import learn_frontend
from latticework.training.data.sample_rate import with_sample_rate
from latticework.training.evaluation.comparison import choose_kind
from latticework.training.evaluation.tuning import tune_manifest
from latticework.training.gmm.conditions import train_condition, train_detector
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.gmm.finishing import retrain_without, train_final_gmms
from latticework.training.plan import AUTO, Recipe
from latticework.training.workspace import workspace

_log = logging.getLogger(__name__)


def train(
    corpus: PathLike,
    out: PathLike,
    *,
    lexicon: PathLike | Lexicon | None = None,
    lm: PathLike | NgramModel | None = None,
    text: PathLike | Sequence[PathLike] = (),
    recipe: Recipe | None = None,
    init: PathLike | None = None,
    also: Mapping[PathLike, PathLike] | None = None,
    align_with: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    allow_pipes: bool = False,
    force: bool = False,
    label_with: PathLike | None = None,
) -> Model:
    """Train a recogniser. After an interruption, the same call goes on from the last checkpoint.

    A network may begin with the layers of the model `init`. It may `also` learn from corpora in
    other languages, each given with the folder for its own model.

    Long recordings with loose text are first aligned by the model `align_with`, or the bundled one.
    Recordings with no text are transcribed by the model `label_with`.
    """
    out, recipe = Path(out), recipe or Recipe()
    others = {Path(folder): other for other, folder in (also or {}).items()}
    if len({folder.resolve() for folder in (out, *others)}) <= len(also or ()):
        raise InputError("Two languages have the same model folder. Give each its own.")
    for folder in (out, *others):
        check_destination(folder, force)
    if recipe.acoustic != "gmm":
        require_extra(f"--acoustic {recipe.acoustic}")
    elif init or also:
        raise InputError("--init and --also are for networks. Add --acoustic tdnn or ctc.")
    if source := Model(init) if init else None:
        _ = source.network  # a model without one is refused now
        frontend = source.backend.frontend
        if recipe.features:
            raise InputError(f"{init}: has its own features. Leave out --features.")
        if recipe.sample_rate not in (None, AUTO, frontend.sample_rate):
            raise InputError(f"{init}: takes {frontend.sample_rate} Hz. Leave out --sample-rate.")
        recipe = replace(recipe, frontend=frontend, sample_rate=None)
    encoder = PretrainedEncoder.find(recipe.features) if recipe.features else None
    texts = [text] if isinstance(text, str | os.PathLike) else text

    def run(utterances: list[Utterance], out: Path, recipe: Recipe, first: bool = False) -> Model:
        inputs = steps.load_inputs(corpus, utterances, lexicon, lm, texts, recipe)
        by_folder = {out: replace(inputs, labeller=os.fspath(label_with) if label_with else None)}
        for folder, other in () if first else others.items():
            transcribed = read_transcribed(other, allow_pipes)
            by_folder[folder] = steps.load_inputs(other, transcribed, None, None, (), recipe)
        corpora = [inputs.corpus for inputs in by_folder.values()]
        used = None if first else encoder
        with steps.training_run(out, recipe, corpora, jobs, scheduler, used) as (work, workers):
            if used:
                recipe = replace(recipe, frontend=learn_frontend(used, corpora[0], work, workers))
            if recipe.acoustic == "gmm":
                _train_gaussians(by_folder[out], out, recipe, work, workers)
            else:
                from latticework.training.neural.recipe import train_networks

                train_networks(by_folder, recipe, source, work, workers, jobs)
        return Model(out)

    if label_with and align_with:
        raise InputError(
            "--label-with is for speech with no text, and --align-with needs text. Give one."
        )
    if label_with:
        recordings = read_corpus(corpus, allow_pipes=allow_pipes, loose=True)
    else:
        recordings = read_transcribed(corpus, allow_pipes)
    recipe = replace(recipe, sample_rate=None) if encoder else with_sample_rate(recipe, recordings)
    if not (label_with or align_with or needs_aligning(recordings)):
        return run(recordings, out, recipe)

    # Read these first, so that a fault in them is reported before the long labelling or alignment.
    lexicon = lexicon if lexicon is None or isinstance(lexicon, Lexicon) else Lexicon.read(lexicon)
    lm = lm if lm is None or isinstance(lm, NgramModel) else read_ngrams(lm)
    if label_with:
        with labelled(recordings, label_with, recipe.language, out, jobs, scheduler) as utterances:
            return run(utterances, out, recipe)

    seed = Model(align_with := align_with or parts.DEFAULT_MODEL)
    stamps = [(r.id, r.speaker, r.words) for r in recordings], audio_stamps(recordings)
    with workspace(
        out, stamps, seed.manifest, recipe.language, recipe.frontend, name=".aligning"
    ) as work:

        def aligned_by(model: Model, name: str) -> list[Utterance]:
            with workers_for(jobs, scheduler) as workers:
                table = segment_recordings(recordings, model, recipe.language, work / name, workers)
            return read_transcribed(table)

        _log.info("Aligning the recordings with their text, by %s.", align_with)
        utterances, first = aligned_by(seed, "first"), work / "model"
        if not (first / MANIFEST).exists():
            quick = replace(recipe, acoustic="gmm", covariance="diagonal", criterion="ml")
            run(utterances, first, replace(quick, augment=(), morphs=False, bigrams=0), first=True)
        _log.info("Aligning them again, by a model of their own speech.")
        return run(aligned_by(Model(first), "second"), out, recipe)


def _train_gaussians(
    inputs: steps.Inputs, out: Path, recipe: Recipe, work: Path, workers: Workers
) -> None:
    """Train the GMM system, tune it on held-out speakers, and write its model folder."""
    manifest, name = steps.initial_manifest(recipe), recipe.covariance
    with staged_model(out, work) as staged:
        write_frontend(recipe.frontend, staged)
        speech = FeatureCorpus.of(inputs.corpus, recipe.frontend, work, workers, recipe.augment)
        system = steps.train_system(speech, recipe, work, workers)
        steps.report_suspects(system, staged, out)

        def write_final_gmms(system: DiagonalSystem) -> None:
            gmms = train_final_gmms(system, find_kind(name), recipe, work, workers)
            steps.write_set(staged, system, gmms, recipe)

        held = system.speech.held_out()
        if tunes := steps.enough_to_tune(system.speech, held) or name == AUTO:
            # The last steps are done twice, first without the speech that then tunes the model.
            seen = retrain_without(system, held, workers)
            unseen = system.speech.originals().take(held)
            ngrams = inputs.language.ngrams(held, whole=False)
            model = steps.write_search_model(staged, seen, ngrams, manifest, recipe)
            if name == AUTO:
                name = choose_kind(seen, model, unseen, workers)
            write_final_gmms(seen)
            manifest = tune_manifest(seal(staged, manifest), unseen, workers)
        write_final_gmms(system)
        for condition in speech.conditions:
            _log.info("Training for %s audio.", condition)
            write_final_gmms(train_condition(condition, system, recipe, work, workers))
        if speech.conditions:
            train_detector(system.speech, speech.conditions).save(staged / parts.DETECTOR)
        if rebuilds := inputs.language.uses_transcripts or not tunes:
            shutil.rmtree(staged / COMPILED, ignore_errors=True)
            steps.write_language(staged, system, inputs.language.ngrams(held, whole=True), recipe)
        manifest = replace(manifest, provenance={"covariance": name})
        model = steps.finish_model(staged, manifest, inputs, system.speech, recipe)
        if rebuilds:
            compile_in_place(model)
