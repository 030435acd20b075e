"""The steps that `train` and `compare` share: from checked inputs to a model folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from latticework._text import some
from latticework._types import PathLike
from latticework._workers import Workers, workers_for
from latticework.graphs.assembly import compile_in_place, pronounceable, write_language_parts
from latticework.models import folder as parts
from latticework.models.folder import Model, seal
from latticework.models.lexicon import Lexicon
from latticework.models.manifest import Manifest
from latticework.models.ngram.files import read_ngrams
from latticework.models.ngram.kneser_ney import train_ngrams
from latticework.models.ngram.model import NgramModel
from latticework.models.ngram.sentences import Sentences
from latticework.training.acoustic import AcousticTrainer, DiagonalSystem
from latticework.training.homophones import rank_homophones
from latticework.training.plan import Recipe
from latticework.training.preparation import PreparedCorpus, prepare_corpus
from latticework.training.schedule import schedule
from latticework.training.speech import Speech
from latticework.training.workspace import workspace

_log = logging.getLogger(__name__)


def checked_inputs(
    corpus: PathLike,
    lexicon: PathLike | Lexicon | None,
    lm: PathLike | NgramModel | None,
    allow_pipes: bool,
) -> tuple[PreparedCorpus, NgramModel | None]:
    if not (lexicon is None or isinstance(lexicon, Lexicon)):
        lexicon = Lexicon.read(lexicon)
    prepared = prepare_corpus(corpus, lexicon, allow_pipes)
    if lm is None:
        _log.warning("With no --lm, the language model knows only the transcripts.")
        return prepared, None
    return prepared, pronounceable(
        lm if isinstance(lm, NgramModel) else read_ngrams(lm), prepared.lexicon
    )


@contextmanager
def working(
    out: Path,
    recipe: Recipe,
    corpora: list[PreparedCorpus],
    jobs: int | None,
    scheduler: str | None,
) -> Iterator[tuple[Path, Workers]]:
    """The folder for checkpoints that these inputs give, and the workers."""
    inputs: list[object] = [
        version("latticework"),
        recipe.frontend,
        recipe.pdfs,
        recipe.gaussians,
        recipe.occupancy,
    ]
    for corpus in corpora:
        table = corpus.pronunciations
        inputs.append([(u.id, u.words, u.speaker, u.times, u.stamp()) for u in corpus.utterances])
        inputs.append(
            (corpus.phones, table.words.tolist(), table.tagged.tolist(), table.costs.tolist())
        )
    # With one BLAS thread, sums do not depend on the machine's cores; our own threads use those.
    with (
        workers_for(jobs, scheduler) as workers,
        workspace(out, inputs) as work,
        threadpool_limits(1),
    ):
        yield work, workers


def train_system(speech: Speech, recipe: Recipe, work: Path, workers: Workers) -> DiagonalSystem:
    phones = speech.corpus.phones
    rounds = schedule(len(speech.static.frames), len(phones), recipe.pdfs, recipe.gaussians)
    system = AcousticTrainer(speech.data, recipe, phones, work, workers).train(rounds)
    if odd := [speech.corpus.utterances[index].id for index in system.unaligned]:
        _log.warning("%d utterances do not fit their transcripts: %s", len(odd), some(odd))
    return system


def finish_model(
    folder: Path,
    system: DiagonalSystem,
    corpus: PreparedCorpus,
    ngrams: NgramModel | None,
    manifest: Manifest,
    bigrams: int | None,
) -> Model:
    """Add all but the Gaussians to a folder, and compile its graph."""
    if ngrams is None:
        sentences = Sentences.of(" ".join(u.words or ()) for u in corpus.utterances)
        ngrams = pronounceable(train_ngrams(sentences), corpus.lexicon)
    system.hmms.save(folder / parts.HMMS)
    if system.projection:
        system.projection.save(folder / parts.PROJECTION)
    write_language_parts(folder, corpus.lexicon, rank_homophones(ngrams, corpus), bigrams)
    compile_in_place(model := seal(folder, manifest))
    return model
