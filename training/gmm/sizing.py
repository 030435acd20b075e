"""Chooses a model's size by how well it tells the phones of held-out speech apart."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from latticework._types import Floats
from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import STATES, HmmSet
from latticework.training.data.feature_corpus import FeatureCorpus, SpeakerBatch
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.alignment import Alignments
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
    speech: FeatureCorpus,
    alignments: Alignments,
    pdfs: int,
    gaussians: int,
    floor: Floats,
    path: Path,
    workers: Workers,
) -> float:
    """For both sizes. Frames need no graph, so many trees can be tried."""
    speech, held = speech.originals(), speech.held_out()
    # Only whole portions keep their alignments.
    sides = [held[portion.utterances].mean() > 0.5 for portion in speech.portions]
    seen, unseen = (
        replace(
            speech, portions=[p for p, s in zip(speech.portions, sides, strict=True) if s == side]
        )
        for side in (False, True)
    )
    if min(seen.lengths.sum(), unseen.lengths.sum()) < _MIN_HELD_OUT_FRAMES:
        return 1.0
    statistics, phones = ContextStatistics.gather(seen, alignments, workers), speech.corpus.phones
    losses = []
    for factor in _FACTORS:
        hmms = HmmSet.of(phones, grow_tree(statistics, len(phones), round(factor * pdfs), floor))
        aligned = AlignedFrames.of(seen, alignments, hmms, path, workers)
        gmm = estimate_diagonal(aligned, None, round(factor * gaussians), workers)
        losses.append(_loss(unseen, alignments, hmms, gmm, aligned.occupancy, workers))
    best = _FACTORS[np.argmin(np.multiply(losses, _HANDICAPS))]
    tried = ", ".join(f"×{f:g} {loss:.3f}" for f, loss in zip(_FACTORS, losses, strict=True))
    _log.info("Chose %g times the usual size. Loss on held-out phones: %s", best, tried)
    return best


def _loss(
    speech: FeatureCorpus,
    alignments: Alignments,
    hmms: HmmSet,
    gmm: Gmm,
    counts: Floats,
    workers: Workers,
) -> float:
    """The mean negative log-posterior of a frame's phone."""
    phones, stride = hmms.pdf_roots // STATES, 1 + speech.lengths.sum() // _TESTED_FRAMES

    def one(portion: SpeakerBatch) -> Floats:
        right = alignments[portion].posteriors(hmms)
        right = right.take(np.flatnonzero(hmms.is_speech[right.owners])[::stride])
        scores = _ACOUSTIC_SCALE * gmm.log_likelihoods(speech.features(portion)[right.frames])
        shares = np.exp(scores - scores.max(axis=1, keepdims=True)) * (counts + 1)
        own = (shares * (phones == phones[right.owners, None])).sum(axis=1)
        return np.asarray(-np.log(own / shares.sum(axis=1) + 1e-4))

    return float(np.concatenate(list(speech.map(one, workers, "Trying a size"))).mean())
