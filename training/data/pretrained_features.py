"""Chooses a pretrained encoder's layers, and learns the map from them to static features.

A quick system on cepstra aligns the speech. Linear discriminant analysis (LDA) then finds the
directions in the layers that tell its tied states apart.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse

from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.errors import InputError
from latticework.frontend.features.frontend import Frontend
from latticework.models import parts
from latticework.models.encoders.features import (
    EncoderFeatures,
    EncoderFrontend,
    frame_places,
    hidden_states,
)
from latticework.models.encoders.interface import RATE
from latticework.models.encoders.pretrained import PretrainedEncoder
from latticework.models.hmm import STATES
from latticework.training.data.extraction import read_samples
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.data.preparation import PreparedCorpus
from latticework.training.gmm.alignment import AlignedCorpus
from latticework.training.gmm.diagonal import AcousticTrainer
from latticework.training.gmm.schedule import schedule
from latticework.training.plan import Recipe

_DIM = 64
_MAX_CANDIDATES, _MAX_WIDTH = 6, 3200  # layers that are tried, and the chosen ones' dimensions
_MIN_GAIN = 0.02  # of the held-out errors, which one more layer must save
_ALIGNED_FRAMES, _TESTED_FRAMES = 360_000, 20_000
_MIN_SECONDS = 60
_SHRINKAGE = 0.01

_log = logging.getLogger(__name__)


def learn_frontend(
    encoder: PretrainedEncoder, corpus: PreparedCorpus, work: Path, workers: Workers
) -> Frontend:
    """Return the front end for a corpus. It is kept in `work`, so a resumed run has the same."""
    if not (path := work / parts.ENCODER_FEATURES).exists():
        _learn(encoder, _quick_alignment(corpus, work / "cepstra", workers), workers).save(path)
    return EncoderFrontend.of(EncoderFeatures.load(path))


def _quick_alignment(corpus: PreparedCorpus, work: Path, workers: Workers) -> AlignedCorpus:
    """Train as far as the first triphones, on up to an hour."""
    speech = FeatureCorpus.of(corpus, Frontend(), work, workers).thinned(_ALIGNED_FRAMES)
    if (seconds := 3600 * speech.hours) < _MIN_SECONDS:
        raise InputError(
            f"The corpus has {seconds:.0f} seconds of speech, and pretrained features need "
            f"{_MIN_SECONDS}. Give more; ten minutes make a useful model."
        )
    recipe = Recipe(projection="none", adapt=False)
    rounds = schedule(int(speech.lengths.sum()), len(corpus.phones), recipe)
    early = [plan for plan in rounds if plan.stage in ("Monophones", "First triphones")]
    system = AcousticTrainer(speech, recipe, work, workers).train(early)
    return AlignedCorpus(system.speech, system.alignments, system.hmms)


@dataclass
class _Moments:
    """Each class's count and sum, and the scatter of all frames, in all the candidate layers."""

    counts: Floats
    sums: Floats
    scatter: Floats

    @classmethod
    def of(cls, states: Floats, labels: Ints, classes: int) -> "_Moments":
        members = scipy.sparse.csr_array(
            (np.ones(len(labels)), (labels, np.arange(len(labels)))), (classes, len(labels))
        )
        return cls(members.sum(axis=1), members @ states, (states.T @ states).astype(np.float64))

    def __add__(self, other: "_Moments") -> "_Moments":
        return _Moments(*map(np.add, vars(self).values(), vars(other).values()))

    def lda(self, columns: Ints) -> tuple[Floats, Floats]:
        """Return the affine map [columns + 1, dim] of these columns, and the classes' means."""
        total, counts = self.counts.sum(), self.counts[:, None]
        means = self.sums[:, columns] / np.maximum(counts, 1)
        within = (self.scatter[np.ix_(columns, columns)] - (means * counts).T @ means) / total
        # With few frames for so many dimensions, the smallest variances are underestimated.
        variances = within.diagonal() + 1e-6 * within.diagonal().mean()
        within += np.diag(variances * (_SHRINKAGE + len(columns) / total))
        means -= (centre := self.counts @ means / total)
        last = max(0, len(columns) - _DIM), len(columns) - 1
        between = (means * counts).T @ means / total
        axes = scipy.linalg.eigh(between, within, subset_by_index=last)[1][:, ::-1]
        return np.vstack([axes, -centre @ axes]), means @ axes


def _learn(encoder: PretrainedEncoder, data: AlignedCorpus, workers: Workers) -> EncoderFeatures:
    depth, speech, classes = encoder.depth, data.speech, data.hmms.pdfs
    candidates = tuple(range(depth, 0, -depth // _MAX_CANDIDATES))[::-1]
    encoder.open(candidates)  # converts it once, before the workers need it
    held_out, step = speech.held_out(), 1
    step += int(speech.lengths[held_out].sum()) // (2 * _TESTED_FRAMES)
    seen, tested = None, []
    prepare = partial(_load_labeller, encoder, candidates, data)
    for states, labels, utterances in speech.map_prepared(prepare, workers, "Trying the layers"):
        is_held = held_out[utterances]
        tested.append((states[is_held][::step], labels[is_held][::step]))
        more = _Moments.of(states[~is_held], labels[~is_held], classes)
        seen = more if seen is None else seen + more
    assert seen is not None
    states, labels = map(np.concatenate, zip(*tested, strict=True))
    width, phones = states.shape[1] // len(candidates), data.hmms.pdf_roots // STATES

    def columns(layers: tuple[int, ...]) -> Ints:
        return np.concatenate([candidates.index(n) * width + np.arange(width) for n in layers])

    def errors(layers: tuple[int, ...]) -> float:
        """Return the share of held-out frames of speech whose nearest state is another phone's."""
        weights, means = seen.lda(columns(layers))
        mapped = states[:, columns(layers)] @ weights[:-1] + weights[-1]
        scores = mapped @ means.T - np.square(means).sum(axis=1) / 2 + np.log(seen.counts + 1e-9)
        wrong = phones[scores.argmax(axis=1)] != phones[labels]
        return float(wrong[data.hmms.is_speech[labels]].mean())

    layers = _best_layers(candidates, max(1, _MAX_WIDTH // width), errors)
    weights = (seen + _Moments.of(states, labels, classes)).lda(columns(layers))[0]
    return EncoderFeatures(encoder, layers, weights.astype(np.float32))


def _best_layers(
    candidates: tuple[int, ...], most: int, errors: Callable[[tuple[int, ...]], float]
) -> tuple[int, ...]:
    """Add the layer that saves the most errors, for as long as one saves enough."""
    chosen, fewest = tuple[int, ...](), np.inf
    while len(chosen) < min(most, len(candidates)):
        trials = [tuple(sorted((*chosen, n))) for n in candidates if n not in chosen]
        rate, best = min((errors(layers), layers) for layers in trials)
        if not rate < (1 - _MIN_GAIN) * fewest:
            break
        chosen, fewest = best, rate
    names = ", ".join(map(str, chosen))
    _log.info(
        "Chose the layers %s, with %.1f%% phone errors on held-out frames.", names, 100 * fewest
    )
    return chosen


def _load_labeller(
    encoder: PretrainedEncoder, candidates: tuple[int, ...], data: AlignedCorpus
) -> Callable[[SpeakerBatch], tuple[Floats, Ints, Ints]]:
    """Return a function from a batch to its frames' states, their pdfs and their utterances."""
    layers, speech = encoder.open(candidates), data.speech

    def work(batch: SpeakerBatch) -> tuple[Floats, Ints, Ints]:
        rows = []
        alignments = speech.split(batch, data.frame_pdfs(batch))
        for number, pdfs in zip(batch.utterances, alignments, strict=True):
            samples = read_samples(speech.corpus.utterances[number], RATE)
            states, places = hidden_states(layers, samples), frame_places(layers, len(samples))
            labels = pdfs.take(places.searchsorted(np.arange(len(states)) - 0.25), mode="clip")
            rows.append(
                (states[labels >= 0], labels[labels >= 0], np.full((labels >= 0).sum(), number))
            )
        states, labels, utterances = map(np.concatenate, zip(*rows, strict=True))
        return states, labels, utterances

    return work
