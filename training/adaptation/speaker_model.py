"""Makes a model for one speaker or microphone from a few minutes of its speech."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from latticework._parallel import parallel_map
from latticework._progress import progress
from latticework._ragged import row_of
from latticework._text import bare_word
from latticework._types import Floats, PathLike
from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.forced_alignment import Aligner
from latticework.decoder.speaker import PendingSegment, SpeakerFeatures, speaker_windows
from latticework.errors import InputError, ModelError
from latticework.frontend.audio.reading import open_audio
from latticework.frontend.vad.segmentation import speech_segments
from latticework.graphs.compiled import graph_name, load_graph
from latticework.models import parts
from latticework.models.acoustic.gmm.adaptation.means import map_means, mllr
from latticework.models.acoustic.gmm.backend import AcousticSet
from latticework.models.acoustic.gmm.lattice_adaptation import adapt as adapt_features
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.cache import COMPILED
from latticework.models.folder_writing import check_destination, staged_model
from latticework.models.hmm import POSITIONS, SILENCE
from latticework.models.model import Model, seal
from latticework.models.neural_extra import require_extra
from latticework.models.parts import ADAPTER, NETWORK, RESCORING_GMM, SEARCH_GMM, part_name
from latticework.training.data.extraction import samples_of

_MLLR_PRIOR = 3000  # frames for a class
_MAP_PRIOR, _UNSUPERVISED_MAP_PRIOR = 20, 60  # frames for a Gaussian
_MIN_FRAMES = 300

_log = logging.getLogger(__name__)

Window = list[PendingSegment[Utterance]]


@dataclass(frozen=True)
class _Evidence:
    frames: int
    transcribed: int
    transform: Floats | None
    sums: list[Floats]
    """For each model, [gaussians, 1 + dim]: the counts, and the sums of the adapted frames."""


def adapt(
    speech: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    model: PathLike = parts.DEFAULT_MODEL,
    jobs: int | None = None,
    allow_pipes: bool = False,
    force: bool = False,
) -> Model:
    """`speech` is corpora, folders or audio files. Transcripts are used where there are any."""
    source, out = Model(model), Path(out)
    check_destination(out, force)
    source.check_takes_audio()
    if is_network := not source.has(SEARCH_GMM):
        if not source.has(NETWORK):
            raise ModelError(
                f"{model}: cannot be adapted. Give a model that 'latticework train' made."
            )
        require_extra(f"Adapting {model}")
    paths = [speech] if isinstance(speech, str | os.PathLike) else speech
    utterances = [
        u for path in paths for u in read_corpus(path, allow_pipes=allow_pipes, loose=True)
    ]
    windows = speaker_windows(_pieces(source, utterances))
    with threadpool_limits(1), staged_model(out) as staged:
        for part in filter(source.has, parts.PARTS):
            source.copy(part, staged)
        write = _write_network if is_network else _write_gaussians
        if (frames := write(source, windows, staged, jobs)) < _MIN_FRAMES:
            raise InputError(
                f"{paths[0]}: has under three seconds of usable speech. Give a few minutes."
            )
        load_graph(source).save(staged / COMPILED / graph_name(source))
        provenance = source.manifest.provenance | {"adapted_seconds": round(frames / 100)}
        seal(staged, replace(source.manifest, provenance=provenance))
    return Model(out)


def _write_network(source: Model, windows: Iterator[Window], folder: Path, jobs: int | None) -> int:
    from latticework.training.neural.lhuc import adapted_network
    from latticework.training.neural.supervision import taught

    network = source.clean.network
    assert network is not None
    if heard := taught(source, network, windows, jobs):
        adapted_network(network, heard, jobs).save(folder / NETWORK)
    return sum(len(features) for features, _ in heard)


def _write_gaussians(
    source: Model, windows: Iterator[Window], folder: Path, jobs: int | None
) -> int:
    """Returns the frames that it heard."""
    first = list(islice(windows, 1))
    # Only the acoustic set that suits the speech is changed.
    acoustics = source.set_for([piece.static for piece in first[0]]) if first else source.clean
    gmms, adapter = {SEARCH_GMM: acoustics.search_gmm}, acoustics.lattice_adapter
    gmms |= {RESCORING_GMM: acoustics.rescoring_gmm} if acoustics.rescoring_gmm else {}
    classes = adapter.classes if adapter else source.hmms.is_speech.astype(np.int32)

    sums = [np.zeros((gmm.gaussians, 1 + gmm.dim)) for gmm in gmms.values()]
    frames, transcribed, transforms = 0, 0, []
    work = _listener(source, acoustics, list(gmms.values()))
    for found in parallel_map(work, chain(first, windows), jobs):
        frames, transcribed = frames + found.frames, transcribed + found.transcribed
        transforms += [] if found.transform is None else [found.frames * found.transform]
        sums = [total + own for total, own in zip(sums, found.sums, strict=True)]
    if frames < _MIN_FRAMES:
        return frames
    _log.info(
        "Adapting to %.0f s of speech, %.0f s with transcripts.", frames / 100, transcribed / 100
    )
    prior = np.interp(transcribed / frames, [0, 1], [_UNSUPERVISED_MAP_PRIOR, _MAP_PRIOR])
    for (part, gmm), table in zip(gmms.items(), sums, strict=True):
        own, seen = classes[row_of(np.diff(gmm.offsets))], (table[:, 0], table[:, 1:])
        means = map_means(
            mllr(gmm.means, gmm.variances, own, *seen, _MLLR_PRIOR), *seen, float(prior)
        )
        Gmm(gmm.offsets, gmm.weights, means, gmm.precisions).save(
            folder / part_name(acoustics.condition, part)
        )
    if adapter:
        speakers = replace(adapter.speakers, warps=np.sum(transforms, axis=0)[None] / frames)
        replace(adapter, speakers=speakers).save(folder / part_name(acoustics.condition, ADAPTER))
    return frames


def _pieces(model: Model, utterances: Sequence[Utterance]) -> Iterator[PendingSegment[Utterance]]:
    """A recording with a transcript stays whole."""
    frontend = model.manifest.frontend
    rate = frontend.sample_rate
    with progress("Listening", len(utterances)) as advance:
        for utterance in utterances:
            if utterance.words:
                static = frontend.static_features(samples_of(utterance, rate))
                yield from [PendingSegment(utterance, 0, Span(), static)] if len(static) else []
            else:
                with open_audio(*utterance.source(rate)) as recording:
                    for speech in speech_segments(recording.blocks(rate, None), rate):
                        yield PendingSegment(
                            utterance, 0, Span(), frontend.static_features(speech.samples)
                        )
            advance()


def _listener(
    model: Model, acoustics: AcousticSet, gmms: Sequence[Gmm]
) -> Callable[[Window], _Evidence]:
    options = Options(passes="language", keep_lattices=True, decision="best-path")
    pipeline, pronouncer = replace(Pipeline.of(model), options=options), Pronouncer(model)

    def work(window: Window) -> _Evidence:
        heard = SpeakerFeatures.of_static(acoustics, [piece.static for piece in window])
        pdfs, transcribed = [], 0
        for number, (piece, features) in enumerate(zip(window, heard.adapted, strict=True)):
            if piece.owner.words and (
                aligned := _aligned(model, acoustics.search_gmm, pronouncer, piece.owner, features)
            ):
                pdfs.append(aligned)
                transcribed += len(features)
            else:
                [segment] = pipeline.segments(heard.take([number]), [piece.span])
                assert segment.lattice is not None
                pdfs.append(AlignedPairs(segment.lattice, len(features), model.hmms.pdfs).likely())
        adapted, transform = heard.adapted, None
        if acoustics.lattice_adapter:
            adapted, transform = adapt_features(
                acoustics.lattice_adapter, acoustics.search_gmm, heard, pdfs
            )
        joined, posteriors = (
            np.concatenate(adapted),
            Posteriors.joined(pdfs, list(map(len, adapted))),
        )
        powers = np.column_stack([np.ones(len(joined), np.float32), joined])
        sums = [gmm.shares(joined, posteriors).by_owner(powers, gmm.gaussians) for gmm in gmms]
        return _Evidence(len(joined), transcribed, transform, sums)

    return work


def _aligned(
    model: Model, gmm: Gmm, pronouncer: Pronouncer, utterance: Utterance, features: Floats
) -> Posteriors | None:
    words, hmms = list(filter(None, map(bare_word, utterance.words or ()))), model.hmms
    lexicon = pronouncer.lexicon_of(words)
    aligner = Aligner(hmms, gmm, lexicon.table(words, hmms.phones), model.manifest.graph)
    if not (path := aligner(np.arange(len(words)), features)):
        _log.warning("%s: does not fit its transcript, so it is used without it.", utterance.id)
        return None
    phones = np.pad(path.tagged // POSITIONS, 1, constant_values=SILENCE)
    pdfs = hmms.tree.pdfs(phones[:-2], path.tagged, phones[2:]).ravel()
    return Posteriors.certain(np.repeat(pdfs, np.diff(path.entries, append=len(features))))
