"""Rounds of discriminative training on one set of lattices."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._types import Flags
from latticework._workers import Workers
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal
from latticework.training.data.feature_corpus import SpeakerBatch
from latticework.training.discriminative.criteria import SequenceCriterion
from latticework.training.discriminative.denominator_lattices import DenominatorLattices
from latticework.training.discriminative.extended_baum_welch import Sums, updated
from latticework.training.gmm.diagonal import DiagonalSystem

_MIN_PULL = 0.01

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiscriminativeTrainer:
    system: DiagonalSystem
    judge: SequenceCriterion
    rivals: Path
    left_out: Flags
    """[utterances]."""
    workers: Workers
    tau: float = 100.0

    def train(self, gmm: Gmm, rounds: int) -> Gmm:
        """The model that it starts from stays its prior, which keeps the rounds from drifting."""
        prior = gmm
        for number in range(rounds):
            gmm = self.step(gmm, prior, f"Discriminative round {number + 1} of {rounds}")
        return gmm

    def step(self, gmm: Gmm, prior: Gmm, title: str) -> Gmm:
        speech, hmms, alignments = self.system.speech, self.system.hmms, self.system.alignments
        full, judge = not isinstance(gmm.precisions, Diagonal), self.judge
        folder, left_out = self.rivals.absolute(), self.left_out

        def one(portion: SpeakerBatch) -> tuple[Sums, float, int] | None:
            stays = alignments[portion]
            if not (kept := np.repeat(~left_out[stays.utterances], stays.lengths)).any():
                return None
            features, rivals = speech.features(portion), DenominatorLattices.load(folder, portion)
            right, aligned = np.full(len(features), -1), stays.posteriors(hmms).take(kept)
            right[aligned.frames] = aligned.owners
            scores = gmm.log_likelihoods_at(features, rivals.frames, rivals.pdfs)
            pulls, errors = judge(rivals, scores, right)
            shares = gmm.shares(features, pulls.take(np.abs(pulls.weights) > _MIN_PULL))
            return Sums.of(features, shares, full), errors, len(aligned.frames)

        width = 2 + gmm.dim + (gmm.dim * (gmm.dim + 1) // 2 if full else gmm.dim)
        table, errors, frames = np.zeros((gmm.gaussians, width)), 0.0, 0
        for sums, wrong, count in filter(None, speech.map(one, self.workers, title)):
            table[sums.gaussians] += sums.table
            errors, frames = errors + wrong, frames + count
        _log.info("%s: %.2f%% of frames had a wrong phone", title, 100 * errors / max(frames, 1))
        return updated(gmm, table, prior, self.tau, self.system.aligned.floor)
