"""The steps that `train` and `compare` share: from checked inputs to a model folder."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from latticework._atomic import write_text
from latticework._names import field
from latticework._text import first_few
from latticework._types import Flags, PathLike
from latticework._workers import Workers, workers_for
from latticework.corpus.prose import read_prose
from latticework.corpus.utterance import Utterance
from latticework.frontend.vad.neural import GatedVad
from latticework.frontend.vad.segmentation import speech_segments
from latticework.graphs.assembly import compile_in_place, write_language_parts
from latticework.models import parts
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.encoders.features import EncoderFrontend, settings_of
from latticework.models.encoders.pretrained import PretrainedEncoder
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.files import read_ngrams, write_ngrams
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.manifest import Manifest
from latticework.models.model import Model, seal
from latticework.models.settings import Decision, Weights
from latticework.training.data.extraction import read_samples
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.data.preparation import PreparedCorpus, audio_stamps, prepare_corpus
from latticework.training.gmm.diagonal import AcousticTrainer, DiagonalSystem
from latticework.training.gmm.schedule import schedule
from latticework.training.language import LanguageSources
from latticework.training.lexicon.morphs import JOINER
from latticework.training.lexicon.pronunciations import learn_lexicon
from latticework.training.lexicon.vocabulary import build_vocabulary
from latticework.training.model_card import ENCODER, LABELLER, write_card
from latticework.training.plan import Recipe
from latticework.training.workspace import workspace

_MIN_HELD_OUT_WORDS = 200
_RESCORING_SHARE, _CACHE_SHARE = 0.5, 0.1
_VAD_TRIALS = 20

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """A corpus with its lexicon and LM sources, checked and ready to train on."""

    name: str
    corpus: PreparedCorpus
    language: LanguageSources
    g2p: NgramModel | None
    """The grapheme-to-phoneme (G2P) model, if one could be trained."""
    labeller: str | None = None
    """The model that wrote some or all of the transcripts."""


def load_inputs(
    corpus: PathLike,
    utterances: list[Utterance],
    lexicon: PathLike | Lexicon | None,
    lm: PathLike | NgramModel | None,
    texts: Sequence[PathLike],
    recipe: Recipe,
) -> Inputs:
    """Read the lexicon, LM and texts, build the vocabulary, and check the corpus against it."""
    if not (lexicon is None or isinstance(lexicon, Lexicon)):
        lexicon = Lexicon.read(lexicon)
    ngrams = lm if lm is None or isinstance(lm, NgramModel) else read_ngrams(lm)
    prose = read_prose(map(Path, texts)) if texts else None
    lm_words = ngrams.vocabulary if ngrams else ()
    words = build_vocabulary(utterances, lexicon, prose, lm_words, recipe)
    prepared = prepare_corpus(corpus, words.utterances, words.lexicon)
    language = LanguageSources.of(prepared, ngrams, words.text, recipe.morphs)
    return Inputs(Path(corpus).resolve().name, prepared, language, words.g2p)


@contextmanager
def training_run(
    out: Path,
    recipe: Recipe,
    corpora: list[PreparedCorpus],
    jobs: int | None,
    scheduler: str | None,
    encoder: PretrainedEncoder | None = None,
) -> Iterator[tuple[Path, Workers]]:
    """Open the checkpoint folder and the workers for a training run.

    Earlier checkpoints are kept only if the corpora, and the options that shape the diagonal
    system, are unchanged.
    """
    early = "frontend", "pdfs", "gaussians", "occupancy", "projection", "adapt", "vtln", "augment"
    inputs: list[object] = [version("latticework"), *(getattr(recipe, name) for name in early)]
    inputs += [encoder] if encoder else []
    for corpus in corpora:
        table = corpus.pronunciations
        stamped = zip(corpus.utterances, audio_stamps(corpus.utterances), strict=True)
        inputs.append([(u.id, u.words, u.speaker, u.times, stamp) for u, stamp in stamped])
        columns = table.words.tolist(), table.tagged.tolist(), table.costs.tolist()
        inputs.append((corpus.phones, *columns))
    # With one BLAS thread, sums do not depend on the machine's cores; our own threads use those.
    with (
        workers_for(jobs, scheduler) as workers,
        workspace(out, inputs) as work,
        threadpool_limits(1),
    ):
        yield work, workers


def train_system(
    speech: FeatureCorpus, recipe: Recipe, work: Path, workers: Workers
) -> DiagonalSystem:
    """Train the diagonal GMM-HMM system from a flat start, resuming from checkpoints in `work`."""
    rounds = schedule(int(speech.lengths.sum()), len(speech.corpus.phones), recipe)
    return AcousticTrainer(speech, recipe, work, workers).train(rounds)


def write_language(
    folder: Path, system: DiagonalSystem, ngrams: NgramModel, recipe: Recipe
) -> None:
    """Write what the decoding graph is compiled from: the HMMs, the lexicon and the LMs."""
    system.hmms.save(folder / parts.HMMS)
    lexicon = learn_lexicon(system.speech, system.alignments, recipe)
    write_language_parts(folder, lexicon, ngrams, recipe.bigrams)


def write_set(
    folder: Path, system: DiagonalSystem, gmms: Mapping[str, Gmm], recipe: Recipe
) -> None:
    """Write one condition's acoustic set: its projection, adapter and `gmms`, by part name."""

    def path(part: str) -> Path:
        return folder / parts.part_name(system.speech.condition, part)

    if system.speech.projection:
        system.speech.projection.save(path(parts.PROJECTION))
    if system.adapter:
        system.adapter.save(path(parts.ADAPTER))
    for part, gmm in gmms.items():
        gmm.save(path(part), recipe.compact)


def write_search_model(
    folder: Path, system: DiagonalSystem, ngrams: NgramModel, manifest: Manifest, recipe: Recipe
) -> Model:
    """Write a model with only the diagonal system's GMM, and compile its graph."""
    write_language(folder, system, ngrams, recipe)
    write_set(folder, system, {parts.SEARCH_GMM: system.gmm}, recipe)
    compile_in_place(model := seal(folder, manifest))
    return model


def initial_manifest(recipe: Recipe) -> Manifest:
    """Return a new model's manifest before tuning, with minimum Bayes risk (MBR) decoding."""
    decision = Decision("least-risk", (), JOINER * recipe.morphs, _RESCORING_SHARE, _CACHE_SHARE)
    manifest = Manifest(settings_of(recipe.frontend), decision=decision)
    if recipe.frontend.is_pretrained:  # its states' likelihoods lie three times as far apart
        return replace(manifest, search_weights=Weights(45.0), rescoring_weights=Weights(50.0))
    return manifest


def enough_to_tune(speech: FeatureCorpus, held_out: Flags) -> bool:
    """Return whether `held_out` [utterances] has enough words, and leaves speech to train on."""
    words = sum(len(speech.corpus.transcripts[n]) for n in held_out.nonzero()[0].tolist())
    return words >= _MIN_HELD_OUT_WORDS and bool(speech.lengths[~held_out].any())


def finish_model(
    folder: Path, manifest: Manifest, inputs: Inputs, speech: FeatureCorpus, recipe: Recipe
) -> Model:
    """Write the G2P model and the provenance, and seal the folder with its checksums."""
    if inputs.g2p:
        write_ngrams(inputs.g2p, folder / parts.G2P_MODEL)
    provenance = {
        "latticework": version("latticework"),
        "corpus": inputs.name,
        "utterances": int((speech.lengths > 0).sum()),
        "hours": round(speech.hours, 2),
        **manifest.provenance,
        **({"language": recipe.language} if recipe.language else {}),
    }
    provenance |= {LABELLER: inputs.labeller} if inputs.labeller else {}
    if isinstance(recipe.frontend, EncoderFrontend):
        encoder, layers = recipe.frontend.source.encoder, recipe.frontend.source.layers
        provenance[ENCODER] = {"name": encoder.name, "sha256": encoder.checksum, "layers": layers}
    write_card(folder, provenance)
    return seal(folder, replace(manifest, provenance=provenance, vad=_vad_for(speech)))


def _vad_for(speech: FeatureCorpus) -> str:
    """Return the neural gate, unless it would turn away some of the model's own training speech."""
    vad, utterances = GatedVad(speech.frontend.sample_rate), speech.corpus.utterances
    rows = np.flatnonzero(speech.lengths)
    clips = (read_samples(utterances[n], vad.rate) for n in rows[:: 1 + len(rows) // _VAD_TRIALS])
    return "gated" if all(any(speech_segments([clip], vad)) for clip in clips) else "assisted"


def report_suspects(system: DiagonalSystem, staged: Path, out: Path) -> None:
    """Write the list of utterances left out for bad transcripts, if any, and warn of them."""
    if system.suspects:
        utterances = system.speech.corpus.utterances
        reasons = {utterances[n].id: reason for n, reason in system.suspects.items()}
        lines = (f"{field(key)} {reason}\n" for key, reason in reasons.items())
        write_text(staged / parts.SUSPECTS, "".join(lines))
        _log.warning(
            "%d utterances do not fit their transcripts, and are left out: %s. %s will list them.",
            *(len(reasons), first_few(reasons), out / parts.SUSPECTS),
        )
