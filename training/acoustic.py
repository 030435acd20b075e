"""Trains the diagonal system round by round, with a checkpoint after each."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from latticework._progress import progress
from latticework._types import Floats, Ints
from latticework._workers import Workers
from latticework.frontend.projection import Projection
from latticework.models.gmm import Gmm
from latticework.models.hmm import HmmSet, Tree
from latticework.training.alignment import Stays, TrainingData, align, align_evenly
from latticework.training.discriminant import estimate_projection
from latticework.training.estimation import estimate_diagonal, variance_floor
from latticework.training.occupancies import AlignedFrames, Occupancies, baum_welch
from latticework.training.plan import Recipe
from latticework.training.schedule import FLAT_START_FRAMES, Round
from latticework.training.tying import ContextStatistics, grow_tree

_PROJECTION = "projection.npz"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiagonalSystem:
    projection: Projection | None
    hmms: HmmSet
    gmm: Gmm
    planned_gaussians: int
    aligned: AlignedFrames
    """By that model."""
    floor: Floats
    unaligned: Ints
    """The utterances that have audio, but did not fit their transcripts in the end."""


class AcousticTrainer:
    """`data` holds normalised static features. Training adds deltas, and later learns a
    projection.
    """

    def __init__(
        self,
        data: TrainingData,
        recipe: Recipe,
        phones: tuple[str, ...],
        work: Path,
        workers: Workers,
    ) -> None:
        self._data, self._static, self._frontend = data, data.features, recipe.frontend
        self._soft = recipe.occupancy == "baum-welch"
        self._phones, self._work, self._workers = phones, work, workers
        lengths = data.features.lengths
        self._all = np.flatnonzero(lengths)
        by_length = self._all[np.argsort(lengths[self._all], kind="stable")]
        self._shortest = np.sort(by_length[np.cumsum(lengths[by_length]) <= FLAT_START_FRAMES])

    def train(self, rounds: Sequence[Round]) -> DiagonalSystem:
        done = max((n + 1 for n in range(len(rounds)) if self._paths(n)[1].exists()), default=0)
        if done:
            _log.info("Resuming after round %d of %d.", done, len(rounds))
        projected = any(plan.new_projection for plan in rounds[:done])
        self._use(Projection.load(self._work / _PROJECTION) if projected else None)
        for number in range(done, len(rounds)):
            title = f"{rounds[number].stage}, round {number + 1} of {len(rounds)}"
            hmms, gmm = self._round(number, rounds[number], title)
            hmms.save(self._paths(number)[0])
            gmm.save(self._paths(number)[1])
            _log.info("%s: %d states, %d Gaussians", title, hmms.pdfs, gmm.gaussians)

        hmms, gmm = self._load(len(rounds) - 1)
        stays, fits = align(self._data, self._all, hmms, gmm, self._workers, "Last alignment")
        runs = Occupancies.of(stays, hmms)
        if self._soft:
            runs = baum_welch(self._data, self._all, hmms, gmm, self._workers, "Last occupancies")
        aligned, planned = self._frames(runs, hmms), rounds[-1].gaussians
        return DiagonalSystem(
            self._projection, hmms, gmm, planned, aligned, self._floor, self._all[~fits]
        )

    def _use(self, projection: Projection | None) -> None:
        features = self._static.map(
            self._work / "features.f32", lambda static: self._frontend.dynamics(static, projection)
        )
        self._projection, self._data = projection, replace(self._data, features=features)
        self._floor = variance_floor(features.frames)

    def _round(self, number: int, plan: Round, title: str) -> tuple[HmmSet, Gmm]:
        utterances = self._shortest if plan.shortest_only else self._all
        gmm: Gmm | None = None
        if number == 0:
            hmms = self._hmms(Tree.untied(len(self._phones)))
            stays = align_evenly(self._data, utterances)
        else:
            hmms, gmm = self._load(number - 1)
            if self._soft and plan.new_pdfs is None:  # trees need each frame's one context
                runs = baum_welch(self._data, utterances, hmms, gmm, self._workers, title)
                return self._estimated(runs, hmms, gmm, plan)
            stays, _ = align(self._data, utterances, hmms, gmm, self._workers, title)
        if plan.new_projection:
            aligned = self._frames(Occupancies.of(stays, hmms), hmms)
            projection, gmm = estimate_projection(aligned, hmms, self._static.frames), None
            projection.save(self._work / _PROJECTION)
            self._use(projection)
        if plan.new_pdfs is not None:
            hmms, gmm = self._hmms(self._tree(stays, plan.new_pdfs)), None
        return self._estimated(Occupancies.of(stays, hmms), hmms, gmm, plan)

    def _estimated(
        self, runs: Occupancies, hmms: HmmSet, gmm: Gmm | None, plan: Round
    ) -> tuple[HmmSet, Gmm]:
        aligned = self._frames(runs, hmms)
        gmm = estimate_diagonal(aligned, gmm, plan.gaussians, self._floor, self._workers)
        return replace(hmms, loop_probabilities=aligned.loop_probabilities()), gmm

    def _frames(self, runs: Occupancies, hmms: HmmSet) -> AlignedFrames:
        return AlignedFrames(self._data.features, runs, hmms.pdfs)

    def _tree(self, stays: Stays, pdfs: int) -> Tree:
        with progress("Growing the tree"):
            statistics = ContextStatistics.gather(
                stays, self._data.features.frames, len(self._phones)
            )
            return grow_tree(statistics, len(self._phones), pdfs, self._floor)

    def _hmms(self, tree: Tree) -> HmmSet:
        return HmmSet(self._phones, tree, np.full(np.count_nonzero(tree.keys < 0), 0.5, np.float32))

    def _paths(self, number: int) -> tuple[Path, Path]:
        return self._work / f"hmms-{number}.npz", self._work / f"gmm-{number}.npz"

    def _load(self, number: int) -> tuple[HmmSet, Gmm]:
        hmms, gmm = self._paths(number)
        return HmmSet.load(hmms), Gmm.load(gmm)
