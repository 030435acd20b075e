"""Trains several kinds of covariance on one diagonal system, and compares them on other speech."""

import logging
import shutil
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from latticework._types import PathLike
from latticework._workers import Workers
from latticework.decoder.scoring.significance import bootstrap_interval, matched_pairs
from latticework.errors import InputError
from latticework.models.acoustic.gmm.covariances.diagonal import Variances
from latticework.models.acoustic.gmm.covariances.kind import Covariance
from latticework.models.acoustic.gmm.covariances.registry import OURS, find_kind
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Transformed
from latticework.models.lexicon import Lexicon
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.manifest import Manifest
from latticework.models.model import Model
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.data.preparation import prepare_corpus, read_transcribed
from latticework.training.data.sample_rate import with_sample_rate
from latticework.training.evaluation.held_out import evaluate
from latticework.training.gmm.covariances import CovarianceTrainer
from latticework.training.gmm.diagonal import DiagonalSystem
from latticework.training.plan import Recipe
from latticework.training.system import load_inputs, train_system, training_run, write_search_model

_DIAGONAL_SIZES = (0.2, 0.4, 1, 2, 4)
_CANDIDATES = (
    "diagonal",
    "diagonal:size=2",
    "semi-tied",
    "spam",
    "factor",
    "sparse-precision",
    "smoothed-full",
    "full",
)
_MIN_UTTERANCES = 20
_INSPECTED_GAUSSIANS = 1000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class KindResult:
    """The result of one kind of covariance on one amount of speech. Rates are from 0 to 1."""

    kind: str
    options: dict[str, Any]
    """The kind's options, including those that it chose itself."""
    hours: float
    gaussians: int
    parameters: int
    errors: int
    words: int
    interval: tuple[float, float]
    """A 95% bootstrap interval of the error rate."""
    p_values: dict[str, float]
    """The matched-pairs test's p-value against each other kind."""
    baseline: str
    """The diagonal kind of the same size."""
    best_diagonal: str
    lm_weight: float
    log_likelihood: float
    condition_numbers: tuple[float, float]
    """The median and the 95th percentile of the covariances' condition numbers."""
    density: float
    """The share of the precisions' entries that are not zero."""
    pattern: list[list[float]]
    """[dim, dim]: the share of the Gaussians in which each entry is not zero."""
    classes: int | None
    training_seconds: float
    rescoring_time: float
    search_time: float
    """CPU seconds for a second of speech: scoring the lattices, and every pdf at every frame."""

    @property
    def rate(self) -> float:
        """The word error rate (WER)."""
        return self.errors / self.words


def compare(
    corpus: PathLike,
    held_out: PathLike | None,
    out: PathLike,
    *,
    kinds: Sequence[str] = (),
    size: float = 0.4,
    hours: Sequence[float] = (),
    lexicon: PathLike | Lexicon | None = None,
    lm: PathLike | NgramModel | None = None,
    recipe: Recipe | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    allow_pipes: bool = False,
) -> list[KindResult]:
    """Try the `kinds`, or all of ours, at one `size`, beside diagonal models of several.

    Each of the `hours` repeats that on a sample of the corpus. Without `held_out`, some speakers
    are set aside. `out` holds checkpoints until the end.
    """
    recipe, names = recipe or Recipe(augment=()), ["diagonal", *(kinds or OURS)]
    candidates = {name: find_kind(name, size=size) for name in names}
    sizes = sorted({*_DIAGONAL_SIZES, *(kind.size for kind in candidates.values())})
    for diagonal in (Variances(size=s) for s in sizes):
        if diagonal not in candidates.values():
            candidates[f"diagonal:size={diagonal.size:g}"] = diagonal
    if recipe.features:
        raise InputError("Kinds are compared only on cepstra. Use train with --covariance auto.")
    if not all(amount > 0 for amount in hours):
        raise InputError("Give a positive number of hours.")
    utterances = read_transcribed(corpus, allow_pipes)
    recipe = with_sample_rate(recipe, utterances)
    inputs = load_inputs(corpus, utterances, lexicon, lm, (), recipe)
    corpora = [inputs.corpus]
    if held_out is not None:
        utterances = read_transcribed(held_out, allow_pipes)
        corpora.append(prepare_corpus(held_out, utterances, inputs.corpus.lexicon))
        sources = (
            {(u.path.resolve(), u.times, *u.recording_key()[1:]) for u in c.utterances}
            for c in corpora
        )
        if shared := set.intersection(*sources):
            raise InputError(
                f"{held_out}: {len(shared)} of its utterances are also in {corpus}. Remove them."
            )
    with training_run(Path(out), recipe, corpora, jobs, scheduler) as (work, workers):
        frontend = recipe.frontend
        speech = FeatureCorpus.of(corpora[0], frontend, work / "seen", workers, recipe.augment)
        if held_out is None:
            _check_enough(speech)
            test = speech.originals().take(speech.held_out())
            speech = speech.take(~speech.held_out())
        else:
            test = FeatureCorpus.of(corpora[1], frontend, work / "unseen", workers)
        results: list[KindResult] = []
        for amount in sorted({min(amount, speech.hours) for amount in (*hours, speech.hours)}):
            checkpoints = work / f"hours-{amount!r}"
            sample = speech if amount == speech.hours else speech.take(speech.sample(amount))
            system = train_system(sample, recipe, checkpoints, workers)
            shutil.rmtree(folder := checkpoints / "model", ignore_errors=True)
            ngrams = inputs.language.ngrams(sample.lengths == 0, whole=False)
            model = write_search_model(folder, system, ngrams, Manifest(frontend), recipe)
            results += _compare_kinds(system, model, test, candidates, workers)
    return results


def choose_kind(
    system: DiagonalSystem, model: Model, held_out: FeatureCorpus, workers: Workers
) -> str:
    """Return the name of the kind of covariance with the fewest errors on held-out speech."""
    _check_enough(system.speech)
    kinds = {name: find_kind(name) for name in _CANDIDATES}
    results = list(_compare_kinds(system, model, held_out, kinds, workers))
    best = min(results, key=lambda result: (result.errors, -result.log_likelihood))
    rates = ", ".join(f"{result.kind} {result.rate:.1%}" for result in results)
    _log.info("Chose %s. Errors on %d held-out words: %s", best.kind, best.words, rates)
    return best.kind


def _check_enough(speech: FeatureCorpus) -> None:
    count = np.count_nonzero(speech.lengths)
    if count < _MIN_UTTERANCES or not speech.lengths[~speech.held_out()].any():
        raise InputError(
            f"Holding speech out takes at least {_MIN_UTTERANCES} utterances, and there are "
            f"{count}. Give more, or name one --covariance and train with it."
        )


def _compare_kinds(
    system: DiagonalSystem,
    model: Model,
    test: FeatureCorpus,
    kinds: dict[str, Covariance],
    workers: Workers,
) -> Iterator[KindResult]:
    """Train each kind on the system's alignment, and score them all on the same lattices."""
    speech, frontend = system.speech, system.speech.frontend
    trainer, trained = CovarianceTrainer(system, speech.held_out(), workers), {}
    # In this order, kinds of one size share their statistics.
    for name in sorted(kinds, key=lambda k: (kinds[k].size, not kinds[k].uses_covariances)):
        began = time.perf_counter()
        trained[name] = (*trainer.train(kinds[name]), time.perf_counter() - began)
        _log.info("%.2f hours, %s: %.0f s", speech.hours, name, trained[name][2])
    gmms = [trained[name][1] for name in kinds]
    evaluations = dict(zip(kinds, evaluate(model, gmms, test, workers), strict=True))

    counts = {name: np.array([e.sum() for e in evaluations[name].errors]) for name in kinds}
    words = np.array([len(errors) // 2 for errors in next(iter(evaluations.values())).errors])
    diagonals = [name for name in kinds if isinstance(kinds[name], Variances)]
    p_values: dict[str, dict[str, float]] = {name: {} for name in kinds}
    for one, other in combinations(kinds, 2):
        p_value = matched_pairs(evaluations[one].errors, evaluations[other].errors).p
        p_values[one][other] = p_values[other][one] = p_value
    frames_a_second = frontend.sample_rate / frontend.frame_shift
    for name, evaluation in evaluations.items():
        kind, gmm, seconds = trained[name]
        means_and_weights = gmm.means.size + gmm.gaussians - gmm.pdfs
        yield KindResult(
            kind=name,
            options=asdict(kind),
            hours=speech.hours,
            gaussians=gmm.gaussians,
            parameters=means_and_weights + kind.parameters(gmm.precisions),
            errors=int(counts[name].sum()),
            words=int(words.sum()),
            interval=bootstrap_interval(counts[name], words),
            p_values=p_values[name],
            baseline=min(diagonals, key=lambda other: abs(kinds[other].size - kind.size)),
            best_diagonal=min(diagonals, key=lambda other: counts[other].sum()),
            lm_weight=evaluation.lm_weight,
            log_likelihood=evaluation.log_likelihood,
            training_seconds=seconds,
            rescoring_time=evaluation.rescoring_seconds * frames_a_second,
            search_time=evaluation.dense_seconds * frames_a_second,
            **_describe_precisions(gmm),
        )


def _describe_precisions(gmm: Gmm) -> dict[str, Any]:
    """Return the `KindResult` fields that describe the precisions, from a sample of Gaussians."""
    precisions, stride = gmm.precisions, 1 + gmm.gaussians // _INSPECTED_GAUSSIANS
    matrices = precisions.matrices(np.arange(0, gmm.gaussians, stride))
    values, pattern = np.linalg.eigvalsh(matrices), (matrices != 0).mean(axis=0)
    return {
        "condition_numbers": tuple(np.quantile(values[:, -1] / values[:, 0], [0.5, 0.95]).tolist()),
        "density": float(pattern[np.triu_indices(gmm.dim)].mean()),
        "pattern": pattern.round(2).tolist(),
        "classes": len(precisions.transforms) if isinstance(precisions, Transformed) else None,
    }
