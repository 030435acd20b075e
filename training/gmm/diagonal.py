"""Trains the diagonal GMM-HMM system from a flat start, with a checkpoint after each round."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._atomic import write_text
from latticework._progress import progress
from latticework._workers import Workers
from latticework.frontend.features.projection import Projection
from latticework.models.acoustic.gmm.adaptation.adapter import Adapter, CmllrEstimator
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.hmm import HmmSet, Tree
from latticework.training.adaptation import sat
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.data.screening import find_suspects
from latticework.training.gmm.aligned_frames import AlignedFrames
from latticework.training.gmm.alignment import AlignedCorpus, Alignments, align, align_evenly
from latticework.training.gmm.baum_welch import baum_welch
from latticework.training.gmm.estimation import estimate_diagonal
from latticework.training.gmm.lda import estimate_projection
from latticework.training.gmm.schedule import Round
from latticework.training.gmm.sizing import choose_factor
from latticework.training.gmm.tying import ContextStatistics, grow_tree
from latticework.training.plan import Recipe

_FLAT_START_FRAMES = 250_000  # of the shortest utterances, where an even alignment is least wrong
_EARLY_FRAMES = 4_000_000
_FLOOR_FRAMES = 100_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiagonalSystem:
    """A trained diagonal GMM-HMM system, with what later stages of training start from."""

    speech: FeatureCorpus
    """The corpus, with the projection and each batch's CMLLR transform."""
    hmms: HmmSet
    gmm: Gmm
    planned_gaussians: int
    """The size that was asked for. With little speech, `gmm` has fewer."""
    alignments: Alignments
    aligned: AlignedFrames
    """The frames sorted by pdf. Like `alignments`, they come from the last round's model."""
    adapter: Adapter | None
    suspects: Mapping[int, str]
    """The utterances that were left out for their transcripts, with the reason."""


class AcousticTrainer:
    """Runs the rounds of maximum-likelihood training: monophones, triphones, LDA and SAT."""

    def __init__(self, speech: FeatureCorpus, recipe: Recipe, work: Path, workers: Workers) -> None:
        self._speech, self._recipe, self._work, self._workers = speech, recipe, work, workers
        self._alignments, self._frames = work / "stays.i32", work / "frames.f32"
        self._projection, self._factor = work / "projection.npz", work / "factor.txt"
        self._reasons, self._suspects = work / "suspects.json", dict[int, str]()

    def train(self, rounds: Sequence[Round]) -> DiagonalSystem:
        """Run the rounds that have no checkpoint yet, and align with the last model."""
        done = max((n + 1 for n in range(len(rounds)) if self._path("gmm", n).exists()), default=0)
        if done:
            _log.info("Resuming after round %d of %d.", done, len(rounds))
        for number, plan in enumerate(rounds):
            if number < done:
                self._restore(number, plan)
                continue
            title = f"{plan.stage}, round {number + 1} of {len(rounds)}"
            hmms, gmm = self._round(number, plan, rounds[-1], title)
            hmms.save(self._path("hmms", number))
            gmm.save(self._path("gmm", number))
            _log.info("%s: %d states, %d Gaussians", title, hmms.pdfs, gmm.gaussians)

        speech, workers, (hmms, gmm) = self._speech, self._workers, self._load(len(rounds) - 1)
        alignments = align(speech, hmms, gmm, self._alignments, workers, "Last alignment")
        data = AlignedCorpus(speech, alignments, hmms)
        if self._recipe.occupancy == "baum-welch":
            aligned = baum_welch(speech, hmms, gmm, self._frames, workers, "Last occupancies")
        else:
            aligned = AlignedFrames.of(data, self._frames, workers)
        adapter, size = None, self._scaled(rounds[-1]).gaussians
        if speech.transforms:
            adapter = sat.train_adapter(data, self._estimator, gmm, aligned.floor, workers)
        return DiagonalSystem(speech, hmms, gmm, size, alignments, aligned, adapter, self._suspects)

    def _round(self, number: int, plan: Round, last: Round, title: str) -> tuple[HmmSet, Gmm]:
        speech, workers, phones = self._part(plan), self._workers, self._speech.corpus.phones
        if number == 0:
            hmms = HmmSet.of(phones, Tree.untied(len(phones)))
            return self._estimate(plan, align_evenly(speech, self._alignments), hmms, None)
        hmms, gmm = self._load(number - 1)
        # Tree building needs a Viterbi alignment, which gives each frame one context.
        soft = self._recipe.occupancy == "baum-welch" and plan.new_pdfs is None
        if plan.screens:
            reasons = find_suspects(self._speech.originals(), hmms, gmm, self._alignments, workers)
            write_text(self._reasons, json.dumps(reasons))
            self._restore(number, plan)
            speech = self._part(plan)
        if plan.adapts or not soft:
            alignments = align(speech, hmms, gmm, self._alignments, workers, title)
            data = AlignedCorpus(speech, alignments, hmms)
        if plan.adapts:
            path = self._path("transforms", number, "f32")
            sat.estimate_transforms(data, self._estimator, gmm, path, workers)
        if plan.new_projection and (method := self._recipe.projection) != "none":
            estimate_projection(method, data, self._frames, workers).save(self._projection)
        self._restore(number, plan)
        speech = self._part(plan)
        if soft:
            aligned = baum_welch(speech, hmms, gmm, self._frames, workers, title)
            return self._estimate(plan, aligned, hmms, gmm)
        if plan.new_pdfs is None:
            return self._estimate(plan, alignments, hmms, gmm)

        data = replace(data, speech=speech)
        floor = AlignedFrames.of(data.thinned(_FLOOR_FRAMES), self._frames, workers).floor
        if plan.sized:
            sizes = plan.new_pdfs, last.gaussians
            factor = choose_factor(data, *sizes, floor, self._frames, workers)
            write_text(self._factor, repr(factor))
        statistics = ContextStatistics.gather(speech, alignments, workers)
        with progress("Growing the tree"):
            tree = grow_tree(statistics, len(phones), self._scaled(plan).new_pdfs or 0, floor)
        return self._estimate(plan, alignments, HmmSet.of(phones, tree), None)

    def _estimate(
        self, plan: Round, aligned: Alignments | AlignedFrames, hmms: HmmSet, gmm: Gmm | None
    ) -> tuple[HmmSet, Gmm]:
        """Re-estimate the GMM and the self-loop probabilities from an alignment."""
        if isinstance(aligned, Alignments):
            data = AlignedCorpus(self._part(plan), aligned, hmms)
            aligned = AlignedFrames.of(data, self._frames, self._workers)
        gmm = estimate_diagonal(aligned, gmm, self._scaled(plan).gaussians, self._workers)
        return replace(hmms, loop_probabilities=aligned.loop_probabilities()), gmm

    def _restore(self, number: int, plan: Round) -> None:
        """Apply what a round saved beside its model: suspects, projection and transforms."""
        if plan.screens:
            reasons = json.loads(self._reasons.read_text())
            self._suspects = {int(utterance): reason for utterance, reason in reasons.items()}
            numbers = np.arange(len(self._speech.corpus.utterances))
            self._speech = self._speech.take(~np.isin(numbers, list(self._suspects)))
        if plan.new_projection:
            self._speech = replace(self._speech, projection=Projection.load(self._projection))
        if plan.adapts:
            path = self._path("transforms", number, "f32")
            self._speech = sat.with_transforms(self._speech, path)

    def _part(self, plan: Round) -> FeatureCorpus:
        """Return the subset of the corpus that a round trains on."""
        if plan.part == "all":
            return self._speech
        speech = self._speech.originals()
        if plan.part == "originals":
            return speech.thinned(_EARLY_FRAMES)
        order = np.argsort(lengths := speech.lengths, kind="stable")
        shortest = order[np.cumsum(lengths[order]) <= _FLAT_START_FRAMES]
        return speech.take(np.isin(np.arange(len(lengths)), shortest))

    def _scaled(self, plan: Round) -> Round:
        return plan.scaled(float(self._factor.read_text())) if plan.sized else plan

    @cached_property
    def _estimator(self) -> CmllrEstimator:
        return sat.initial_cmllr_estimator(self._speech, self._recipe, self._workers)

    def _path(self, name: str, number: int, suffix: str = "npz") -> Path:
        return self._work / f"{name}-{number}.{suffix}"

    def _load(self, number: int) -> tuple[HmmSet, Gmm]:
        return HmmSet.load(self._path("hmms", number)), Gmm.load(self._path("gmm", number))
