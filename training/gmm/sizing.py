"""Chooses a model's size by how well it tells the phones of held-out speech apart."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._types import Floats
from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import STATES, HmmSet
from latticework.training.data.feature_corpus import SpeakerBatch
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.alignment import AlignedCorpus
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.gmm.tying import ContextStatistics, grow_tree

_FACTORS = (0.5, 1.0, 2.0)
_MIN_HELD_OUT_FRAMES = 10_000
_TESTED_FRAMES = 30_000
_ACOUSTIC_SCALE = 0.4  # frames are judged alone, so this is far above a decoder's scale
# Doubling a model slows the search. Single frames favour smaller models than words do, so halving
# it must gain more still.
_HANDICAPS = (1.03, 1.0, 1.01)

_log = logging.getLogger(__name__)


def choose_factor(
    data: AlignedCorpus, pdfs: int, gaussians: int, floor: Floats, path: Path, workers: Workers
) -> float:
    """Return the factor on `pdfs` and `gaussians` that classifies held-out frames best.

    Classifying frames needs no decoding graph, so several trees can be tried.
    """
    speech, held_out = data.speech.originals(), data.speech.held_out()
    # Alignments are stored by batch, so a batch goes whole to one side.
    sides = list[SpeakerBatch](), list[SpeakerBatch]()
    for batch in speech.batches:
        sides[int(held_out[batch.utterances].mean() > 0.5)].append(batch)
    train, test = (replace(speech, batches=batches) for batches in sides)
    if min(train.lengths.sum(), test.lengths.sum()) < _MIN_HELD_OUT_FRAMES:
        return 1.0
    statistics = ContextStatistics.gather(train, data.alignments, workers)
    phones, losses = speech.corpus.phones, []
    for factor in _FACTORS:
        hmms = HmmSet.of(phones, grow_tree(statistics, len(phones), round(factor * pdfs), floor))
        aligned = AlignedFrames.of(replace(data, speech=train, hmms=hmms), path, workers)
        gmm = estimate_diagonal(aligned, None, round(factor * gaussians), workers)
        losses.append(_loss(replace(data, speech=test, hmms=hmms), gmm, aligned.occupancy, workers))
    best = _FACTORS[np.argmin(np.multiply(losses, _HANDICAPS))]
    tried = ", ".join(f"×{f:g} {loss:.3f}" for f, loss in zip(_FACTORS, losses, strict=True))
    _log.info("Chose %g times the usual size. Loss on held-out phones: %s", best, tried)
    return best


def _loss(data: AlignedCorpus, gmm: Gmm, counts: Floats, workers: Workers) -> float:
    """Return the mean negative log-posterior of a frame's phone. `counts` give the pdfs' priors."""
    speech, phones = data.speech, data.hmms.pdf_roots // STATES
    stride = 1 + speech.lengths.sum() // _TESTED_FRAMES

    def losses(batch: SpeakerBatch) -> Floats:
        reference = data.speech_posteriors(batch).take(np.s_[::stride])
        scores = _ACOUSTIC_SCALE * gmm.log_likelihoods(speech.features(batch)[reference.frames])
        joint = np.exp(scores - scores.max(axis=1, keepdims=True)) * (counts + 1)
        correct = (joint * (phones == phones[reference.owners, None])).sum(axis=1)
        return np.asarray(-np.log(correct / joint.sum(axis=1) + 1e-4))

    return float(np.concatenate(list(speech.map(losses, workers, "Trying a size"))).mean())
