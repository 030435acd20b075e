"""Rounds of discriminative training on one set of lattices."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal
from latticework.training.data.feature_corpus import SpeakerBatch
from latticework.training.discriminative.criteria import SequenceCriterion
from latticework.training.discriminative.denominator_lattices import DenominatorLattices
from latticework.training.discriminative.extended_baum_welch import EbwStats, ebw_update
from latticework.training.gmm.alignment import AlignedCorpus
from latticework.training.gmm.diagonal import DiagonalSystem

_MIN_GRADIENT = 0.01

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiscriminativeTrainer:
    """Trains GMMs by a sequence criterion, on the lattices in `lattice_folder`.

    Utterances that the system's aligned frames leave out are left out here too.
    """

    system: DiagonalSystem
    criterion: SequenceCriterion
    lattice_folder: Path
    workers: Workers
    tau: float = 100.0
    """The I-smoothing weight, in frames."""

    def train(self, gmm: Gmm, rounds: int) -> Gmm:
        """Run that many EBW updates. The first model stays the prior, which limits drift."""
        prior = gmm
        for number in range(rounds):
            gmm = self.step(gmm, prior, f"Discriminative round {number + 1} of {rounds}")
        return gmm

    def step(self, gmm: Gmm, prior: Gmm, title: str) -> Gmm:
        """Accumulate statistics over the corpus, and return the GMM after one EBW update."""
        # A cluster is sent all that `accumulate` refers to, so it must not refer to `self`.
        speech, left_out = self.system.speech, self.system.aligned.left_out
        data = AlignedCorpus(speech, self.system.alignments, self.system.hmms)
        criterion, folder = self.criterion, self.lattice_folder.absolute()
        full = not isinstance(gmm.precisions, Diagonal)

        def accumulate(batch: SpeakerBatch) -> tuple[EbwStats, float, int] | None:
            reference = data.frame_pdfs(batch)
            if left_out is not None:
                reference[np.repeat(left_out[batch.utterances], speech.frames_of(batch))] = -1
            if not (frames := int((reference >= 0).sum())):
                return None
            features, lattices = speech.features(batch), DenominatorLattices.load(folder, batch)
            scores = gmm.log_likelihoods_at(features, lattices.frames, lattices.pdfs)
            gradient, errors = criterion(lattices, scores, reference)
            gradient = gradient.take(np.abs(gradient.weights) > _MIN_GRADIENT)
            return EbwStats.of(features, gmm.shares(features, gradient), full), errors, frames

        width = 2 + gmm.dim + (gmm.dim * (gmm.dim + 1) // 2 if full else gmm.dim)
        table, errors, frames = np.zeros((gmm.gaussians, width)), 0.0, 0
        for stats, wrong, count in filter(None, speech.map(accumulate, self.workers, title)):
            table[stats.gaussians] += stats.table
            errors, frames = errors + wrong, frames + count
        _log.info("%s: %.2f%% of frames had a wrong phone", title, 100 * errors / max(frames, 1))
        return ebw_update(gmm, table, prior, self.tau, self.system.aligned.floor)
