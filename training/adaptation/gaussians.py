"""Writes a copy of a model's Gaussians with their means adapted to a speaker by MLLR and MAP."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import cast

import numpy as np

from latticework._parallel import parallel_map
from latticework._ragged import row_of
from latticework._text import bare_word
from latticework._types import Floats
from latticework.corpus.utterance import Utterance
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.phrases import Pronouncer
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.search.forced_alignment import Aligner
from latticework.decoder.speaker import PendingSegment
from latticework.models.acoustic.gmm.adaptation.means import map_means, mllr
from latticework.models.acoustic.gmm.backend import GmmBackend
from latticework.models.acoustic.gmm.lattice_adaptation import reestimate_cmllr
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.hmm import POSITIONS, SILENCE
from latticework.models.model import Model
from latticework.models.parts import ADAPTER, RESCORING_GMM, SEARCH_GMM, part_name

_MLLR_PRIOR = 3000  # frames for a class
_MAP_PRIOR, _UNSUPERVISED_MAP_PRIOR = 20, 60  # frames for a Gaussian
MIN_FRAMES = 300

_log = logging.getLogger(__name__)

Window = list[PendingSegment[Utterance]]


@dataclass(frozen=True)
class Statistics:
    """The adaptation statistics of one window of speech."""

    frames: int
    transcribed: int
    transform: Floats | None
    sums: list[Floats]
    """For each model, [gaussians, 1 + dim]: the counts, and the sums of the adapted frames."""


Accumulator = Callable[[Model, GmmBackend, Sequence[Gmm]], Callable[[Window], Statistics]]
"""Makes the function that gathers a window's statistics for these Gaussians."""


def adapt_gaussians(
    model: Model,
    windows: Iterator[Window],
    folder: Path,
    jobs: int | None,
    accumulator: Accumulator | None = None,
) -> int:
    """Write the adapted Gaussians into `folder`, and return how many frames were used.

    Only the acoustic set that suits the speech is changed.
    """
    first, backend = list(islice(windows, 1)), model.gmm_backend
    backend = backend.for_speech([segment.static for segment in first[0]]) if first else backend
    gmms, adapter = {SEARCH_GMM: backend.search_gmm}, backend.lattice_adapter
    gmms |= {RESCORING_GMM: backend.rescoring_gmm} if backend.rescoring_gmm else {}
    classes = adapter.classes if adapter else model.hmms.is_speech.astype(np.int32)
    sums = [np.zeros((gmm.gaussians, 1 + gmm.dim)) for gmm in gmms.values()]
    frames, transcribed, transforms = 0, 0, []
    accumulate = (accumulator or _accumulator)(model, backend, list(gmms.values()))
    for stats in parallel_map(accumulate, chain(first, windows), jobs):
        frames, transcribed = frames + stats.frames, transcribed + stats.transcribed
        transforms += [] if stats.transform is None else [stats.frames * stats.transform]
        sums = list(map(np.add, sums, stats.sums))
    if frames < MIN_FRAMES:
        return frames
    seconds = frames / 100, transcribed / 100
    _log.info("Adapting to %.0f s of speech, %.0f s with transcripts.", *seconds)
    prior = np.interp(transcribed / frames, [0, 1], [_UNSUPERVISED_MAP_PRIOR, _MAP_PRIOR])
    for (part, gmm), table in zip(gmms.items(), sums, strict=True):
        of_gaussian, counts = classes[row_of(np.diff(gmm.offsets))], (table[:, 0], table[:, 1:])
        means = mllr(gmm.means, gmm.variances, of_gaussian, *counts, _MLLR_PRIOR)
        means = map_means(means, *counts, float(prior))
        adapted = Gmm(gmm.offsets, gmm.weights, means, gmm.precisions)
        adapted.save(folder / part_name(backend.condition, part))
    if adapter and transforms:
        speakers = replace(adapter.speakers, warps=np.sum(transforms, axis=0)[None] / frames)
        replace(adapter, speakers=speakers).save(folder / part_name(backend.condition, ADAPTER))
    return frames


def _accumulator(
    model: Model, backend: GmmBackend, gmms: Sequence[Gmm]
) -> Callable[[Window], Statistics]:
    """Return the function that aligns or recognises a window, and sums its frames by Gaussian."""
    options = Options(passes="language", keep_lattices=True, decision="best-path")
    pipeline, pronouncer, gmm = Pipeline.of(model, options), Pronouncer(model), backend.search_gmm

    def accumulate(window: Window) -> Statistics:
        speaker, pdfs, transcribed = backend.prepare([segment.static for segment in window]), [], 0
        for row, (segment, features) in enumerate(zip(window, speaker.adapted, strict=True)):
            utterance = segment.owner
            if utterance.words and (aligned := _align(model, gmm, pronouncer, utterance, features)):
                pdfs.append(aligned)
                transcribed += len(features)
            else:
                lattice = cast(Lattice, pipeline.decode(speaker.take([row]))[0].lattice)
                pdfs.append(AlignedPairs(lattice, len(features), gmm.pdfs).likely())
        adapted, transform = speaker.adapted, None
        if backend.lattice_adapter:
            adapted, transform = reestimate_cmllr(backend.lattice_adapter, gmm, speaker, pdfs)
        joined = np.concatenate(adapted)
        posteriors = Posteriors.joined(pdfs, list(map(len, adapted)))
        powers = np.column_stack([np.ones(len(joined), np.float32), joined])
        sums = [gmm.shares(joined, posteriors).by_owner(powers, gmm.gaussians) for gmm in gmms]
        return Statistics(len(joined), transcribed, transform, sums)

    return accumulate


def _align(
    model: Model, gmm: Gmm, pronouncer: Pronouncer, utterance: Utterance, features: Floats
) -> Posteriors | None:
    """Return the pdf of each frame along the transcript; None, with a warning, if it fails."""
    words, hmms = list(filter(None, map(bare_word, utterance.words or ()))), model.hmms
    lexicon = pronouncer.lexicon_of(words)
    aligner = Aligner(hmms, gmm, lexicon.table(words, hmms.phones), model.manifest.graph)
    if not (path := aligner(np.arange(len(words)), features)):
        _log.warning("%s: does not fit its transcript, so it is used without it.", utterance.id)
        return None
    phones = np.pad(path.tagged // POSITIONS, 1, constant_values=SILENCE)
    pdfs = hmms.tree.pdfs(phones[:-2], path.tagged, phones[2:]).ravel()
    return Posteriors.certain(np.repeat(pdfs, np.diff(path.entries, append=len(features))))
