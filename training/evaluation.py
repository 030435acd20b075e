"""Tries several acoustic models on one set of lattices of held-out speech."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from latticework._progress import progress
from latticework._ragged import ranges
from latticework._types import Floats, Ints
from latticework._workers import Workers, ready
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.recognizer import Recognizer
from latticework.decoder.significance import placed_errors
from latticework.models.folder import Model
from latticework.models.gmm import Gmm
from latticework.training.alignment import TrainingData, align

WEIGHTS = (5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 23, 26, 30, 35)
_USUAL_WEIGHT = 18
_RUNS = 10
_TIMED_FRAMES = 1024


@dataclass(frozen=True)
class Evaluation:
    errors: list[Ints]
    """Each utterance's `placed_errors`."""
    lm_weight: float
    """The best on all of them."""
    log_likelihood: float
    """For a frame, along the search model's alignment of the transcripts."""
    rescoring_seconds: float
    dense_seconds: float
    """CPU seconds for a frame: of the lattices' (frame, pdf) pairs, and of every pdf."""


def evaluate(
    model: Model,
    gmms: Sequence[Gmm],
    data: TrainingData,
    references: Sequence[Sequence[str]],
    workers: Workers,
) -> list[Evaluation]:
    """`data` holds the features that the models score."""
    usable, results = np.flatnonzero(data.features.lengths), []
    with progress("Rescoring held-out speech", len(usable)) as advance:
        items = ((np.array(data.features[n]), references[n]) for n in usable.tolist())
        for result in workers.map(partial(_prepared, model, gmms), items, 4):
            results.append(result)
            advance()
    stays, _ = align(
        data, usable, model.hmms, model.search_gmm, workers, "Aligning held-out speech"
    )
    rows, pdfs = (
        ranges(stays.starts, stays.lengths),
        np.repeat(stays.pdfs(model.hmms), stays.lengths),
    )
    frames = data.features.frames

    def likelihood(gmm: Gmm) -> float:
        total = 0.0
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) // 20_000):
            scores = gmm.log_likelihoods_at(frames[rows[part]], np.arange(len(part)), pdfs[part])
            total += scores.sum(dtype=np.float64)
        return float(total / len(rows))

    evaluations = []
    for number, fit in enumerate(workers.map(ready(likelihood), gmms)):
        errors, weight = _cross_validated([errors[number] for errors, _ in results])
        seconds = sum(seconds[number] for _, seconds in results) / len(frames)
        evaluations.append(
            Evaluation(errors, weight, fit, seconds, _dense_seconds(gmms[number], frames))
        )
    return evaluations


def _prepared(
    model: Model, gmms: Sequence[Gmm]
) -> Callable[[tuple[Floats, Sequence[str]]], tuple[list[Ints], list[float]]]:
    recognizer = Recognizer(model)

    def work(item: tuple[Floats, Sequence[str]]) -> tuple[list[Ints], list[float]]:
        """For each model, its errors [weights, places], and its scoring time."""
        features, reference = item
        [lattice] = recognizer.transcribe_features(features, keep_lattices=True).lattices
        pairs, arcs = AlignedPairs(lattice, len(features)), lattice.arcs
        graph, known = arcs.language.astype(np.float64) + arcs.graph, dict[bytes, Ints]()

        def errors(costs: Floats) -> Ints:
            words = arcs.word[lattice.topology.best_paths(costs, 1)[0]]
            if (key := words[words > 0].tobytes()) not in known:
                known[key] = placed_errors(reference, [lattice.words[w] for w in words if w])
            return known[key]

        found, seconds = list[Ints](), []
        for gmm in gmms:
            began = time.thread_time()
            scores = gmm.log_likelihoods_at(features, pairs.frames, pairs.pdfs)
            seconds.append(time.thread_time() - began)
            acoustic = pairs.arc_costs(scores)
            found.append(np.array([errors(acoustic + w * graph) for w in WEIGHTS], np.int16))
        return found, seconds

    return work


def _cross_validated(errors: list[Ints]) -> tuple[list[Ints], float]:
    """Each tenth of the utterances takes the weight that is best on the others."""
    counts = np.array([each.sum(axis=1) for each in errors])
    runs = np.arange(len(errors)) * _RUNS // len(errors)
    ties = np.abs(np.subtract(WEIGHTS, _USUAL_WEIGHT)) / 100
    chosen = [(counts[runs != run].sum(axis=0) + ties).argmin() for run in range(_RUNS)]
    best = WEIGHTS[(counts.sum(axis=0) + ties).argmin()]
    return [each[chosen[run]] for each, run in zip(errors, runs, strict=True)], float(best)


def _dense_seconds(gmm: Gmm, frames: Floats) -> float:
    some, seconds = np.array(frames[:_TIMED_FRAMES]), []
    for _ in range(3):
        began = time.thread_time()
        gmm.log_likelihoods(some)
        seconds.append(time.thread_time() - began)
    return min(seconds) / len(some)
