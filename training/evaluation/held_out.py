"""Tries several acoustic models on one set of lattices of held-out speech."""

import time
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call

import numpy as np

from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.scoring.significance import errors_by_position
from latticework.models.acoustic.gmm.lattice_adaptation import reestimate_cmllr
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.model import Model
from latticework.training.data.feature_corpus import BatchWork, FeatureCorpus, SpeakerBatch
from latticework.training.gmm.alignment import align_speaker_batch, aligner_for

WEIGHTS = (5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 23, 26, 30, 35)
_DEFAULT_WEIGHT = 18
_FOLDS = 10
_TIMED_FRAMES = 1024


@dataclass(frozen=True)
class Evaluation:
    """How one acoustic model did on the held-out speech."""

    errors: list[Ints]
    """Each utterance's `errors_by_position`."""
    lm_weight: float
    """The weight that is best on all the utterances together."""
    log_likelihood: float
    """The mean for a frame, along the search model's alignment of the transcripts."""
    rescoring_seconds: float
    """CPU seconds a frame, to score the lattices' (frame, pdf) pairs."""
    dense_seconds: float
    """CPU seconds a frame, to score every pdf."""


@dataclass(frozen=True)
class _Trial:
    """The result of one model on one batch of speech."""

    errors: list[Ints]
    """[weights, places] for each utterance."""
    seconds: float
    log_likelihood: float
    aligned_frames: int


def evaluate(
    model: Model, gmms: Sequence[Gmm], speech: FeatureCorpus, workers: Workers
) -> list[Evaluation]:
    """Rescore the lattices of `model` with each GMM. All get the same speaker-adapted features."""
    prepare = partial(_load_trial_runner, model, gmms, speech)
    results = list(speech.map_prepared(prepare, workers, "Rescoring held-out speech"))
    speaker = model.backend.prepare(speech.static_features(speech.batches[0]))
    frames = np.concatenate(speaker.adapted)
    return [
        Evaluation(
            *_cross_validated([errors for trial in trials for errors in trial.errors]),
            sum(t.log_likelihood for t in trials) / max(1, sum(t.aligned_frames for t in trials)),
            sum(trial.seconds for trial in trials) / int(speech.lengths.sum()),
            _dense_seconds(gmm, np.resize(frames, (_TIMED_FRAMES, gmm.dim))),
        )
        for gmm, trials in zip(gmms, zip(*results, strict=True), strict=True)
    ]


def _load_trial_runner(
    model: Model, gmms: Sequence[Gmm], speech: FeatureCorpus
) -> BatchWork[list[_Trial]]:
    """Return the function that decodes a batch, and rescores its lattices with each GMM."""
    options = Options(passes="language", keep_lattices=True, decision="best-path")
    pipeline = Pipeline.of(model, options)
    aligner = aligner_for(speech, model.hmms, model.search_gmm)

    def work(batch: SpeakerBatch) -> list[_Trial]:
        speaker = model.backend.prepare(speech.static_features(batch))
        features, pdfs = speaker.adapted, model.hmms.pdfs
        lattices = [segment.lattice for segment in pipeline.decode(speaker) if segment.lattice]
        pairs = [AlignedPairs(x, len(f), pdfs) for x, f in zip(lattices, features, strict=True)]
        if adapter := model.backend.adapter:
            posteriors = [aligned.likely() for aligned in pairs]
            features, _ = reestimate_cmllr(adapter, model.search_gmm, speaker, posteriors)
        joined, utterances = np.concatenate(features), speech.corpus.utterances
        truth = align_speaker_batch(speech, batch, aligner, joined).posteriors(model.hmms)
        references = [utterances[n].words or () for n in batch.utterances]
        counters = list(map(_error_counter, lattices, references))
        scored = list(zip(features, pairs, strict=True))

        def trial(gmm: Gmm) -> _Trial:
            began = time.thread_time()
            scores = [gmm.log_likelihoods_at(f, p.frames, p.pdfs) for f, p in scored]
            seconds = time.thread_time() - began
            costs = (-p.runs.by_arc(s) for p, s in zip(pairs, scores, strict=True))
            errors = list(map(call, counters, costs))
            fit = gmm.log_likelihoods_at(joined, truth.frames, truth.owners).sum(dtype=np.float64)
            return _Trial(errors, seconds, float(fit), len(truth.frames))

        return list(map(trial, gmms))

    return work


def _error_counter(lattice: Lattice, reference: Sequence[str]) -> Callable[[Floats], Ints]:
    """Return the function from a lattice's acoustic costs to its errors [weights, places]."""
    arcs, known = lattice.arcs, dict[bytes, Ints]()
    graph = arcs.language.astype(np.float64) + arcs.graph

    def errors(costs: Floats) -> Ints:
        words = arcs.word[lattice.topology.best_paths(costs, 1)[0]]
        if (key := words[words > 0].tobytes()) not in known:
            known[key] = errors_by_position(reference, [lattice.words[w] for w in words if w])
        return known[key]

    return lambda acoustic: np.array([errors(acoustic + w * graph) for w in WEIGHTS], np.int16)


def _cross_validated(errors: list[Ints]) -> tuple[list[Ints], float]:
    """Count each tenth of the utterances' errors at the weight that is best on the others."""
    counts = np.array([table.sum(axis=1) for table in errors])
    folds = np.arange(len(errors)) * _FOLDS // len(errors)
    ties = np.abs(np.subtract(WEIGHTS, _DEFAULT_WEIGHT)) / 100
    chosen = [(counts[folds != fold].sum(axis=0) + ties).argmin() for fold in range(_FOLDS)]
    best = WEIGHTS[(counts.sum(axis=0) + ties).argmin()]
    return [table[chosen[fold]] for table, fold in zip(errors, folds, strict=True)], float(best)


def _dense_seconds(gmm: Gmm, frames: Floats) -> float:
    """Return the CPU seconds that scoring every pdf takes for a frame, at the best of three."""
    timer = timeit.Timer(partial(gmm.log_likelihoods, frames), timer=time.thread_time)
    return min(timer.repeat(3, number=1)) / len(frames)
