"""Makes a model for one speaker or microphone from a few minutes of its speech."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from latticework._progress import progress
from latticework._types import PathLike
from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.decoder.language_codes import fixed_language
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.speaker import PendingSegment, pending_segments, speaker_windows
from latticework.errors import InputError, ModelError
from latticework.frontend.audio.reading import open_audio
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.graphs.compiled import graph_name, load_graph
from latticework.models import parts
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.cache import COMPILED
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.model import Model, seal
from latticework.models.neural_extra import require_extra
from latticework.training.adaptation.gaussians import MIN_FRAMES, Window, adapt_gaussians
from latticework.training.adaptation.kaldi_gaussians import adapt_kaldi_gaussians
from latticework.training.data.extraction import read_samples
from latticework.training.data.labelling import labelled
from latticework.training.model_card import LABELLER, write_card

Adaptation = Callable[[Model, Iterator[Window], Path, int | None], int]
"""Writes a model's adapted parts into a folder, and returns how many frames it could use."""

_log = logging.getLogger(__name__)


def _adapt_network(model: Model, windows: Iterator[Window], folder: Path, jobs: int | None) -> int:
    require_extra(f"Adapting {model.folder}")
    from latticework.training.neural.lhuc import adapt_lhuc
    from latticework.training.neural.supervision import supervise

    if aligned := supervise(model, windows, jobs):
        adapt_lhuc(model.network, aligned, jobs).save(folder / parts.NETWORK)
    return sum(len(features) for features, _ in aligned)


_BY_BACKEND: dict[str, Adaptation] = {
    "gmm": adapt_gaussians,
    "kaldi-gmm": adapt_kaldi_gaussians,
    "tandem": adapt_gaussians,
    "tdnn": _adapt_network,
    "tdnn-ctc": _adapt_network,
}


def adapt(
    speech: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    model: PathLike = parts.DEFAULT_MODEL,
    jobs: int | None = None,
    allow_pipes: bool = False,
    force: bool = False,
    label_with: PathLike | None = None,
) -> Model:
    """Write a copy of `model` that is adapted to `speech`: corpora, folders or audio files.

    Transcripts are used where there are any, and elsewhere the hypotheses of the model
    `label_with`, or else the model's own.
    """
    source, out = Model(model), Path(out)
    check_destination(out, force)
    source.check_takes_audio()
    if not (write_parts := _BY_BACKEND.get(source.manifest.backend)):
        raise ModelError(f"{model}: cannot be adapted. Give a model that 'latticework train' made.")
    paths = [speech] if isinstance(speech, str | os.PathLike) else speech
    corpora = (read_corpus(path, allow_pipes=allow_pipes, loose=True) for path in paths)
    utterances = [utterance for corpus in corpora for utterance in corpus]
    provenance, language = dict(source.manifest.provenance), fixed_language(source)
    with ExitStack() as stack:
        if label_with:
            utterances = stack.enter_context(labelled(utterances, label_with, language, out, jobs))
            provenance[LABELLER] = os.fspath(label_with)
        stack.enter_context(threadpool_limits(1))
        staged = stack.enter_context(staged_model(out))
        windows = speaker_windows(_segments(source.backend, utterances))
        for part in source.manifest.checksums:
            source.copy(part, staged)
        if (frames := write_parts(source, windows, staged, jobs)) < MIN_FRAMES:
            raise InputError(
                f"{paths[0]}: has under three seconds of usable speech. Give a few minutes."
            )
        load_graph(source).save(staged / COMPILED / graph_name(source))
        provenance["adapted_seconds"] = round(frames * SHIFT_SECONDS)
        write_card(staged, provenance)
        seal(staged, replace(source.manifest, provenance=provenance))
    return Model(out)


def _segments(
    backend: AcousticBackend, utterances: Sequence[Utterance]
) -> Iterator[PendingSegment[Utterance]]:
    """Yield the segments of speech. A recording with a transcript stays whole."""
    with progress("Listening", len(utterances)) as advance:
        for utterance in utterances:
            if not utterance.words:
                with open_audio(*utterance.source(backend.sample_rate)) as recording:
                    yield from pending_segments(utterance, recording, backend, Options())
                for warning in recording.warnings:
                    _log.warning("%s: %s", recording.name, warning)
            else:
                samples = read_samples(utterance, backend.sample_rate)
                if len(static := backend.frontend.static_features(samples)):
                    yield PendingSegment(utterance, 0, Span(), static)
            advance()
