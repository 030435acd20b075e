"""Which frames belong to each pdf: wholly, by Viterbi's path, or in part, by Baum-Welch."""

from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._progress import progress
from latticework._ragged import join, offsets_of, ranges
from latticework._types import Floats, Ints
from latticework._workers import Workers, ready
from latticework.decoder.aligner import BEAMS, GRAPH_WEIGHT
from latticework.graphs.graph import LabelKind
from latticework.graphs.hmm import label_table
from latticework.graphs.machine import Machine, joined
from latticework.graphs.transcript import transcript_machine
from latticework.models.gmm import Gmm
from latticework.models.hmm import HmmSet
from latticework.training.alignment import Stays, TrainingData, check_aligned
from latticework.training.feature_store import FeatureStore


@dataclass(frozen=True)
class Occupancies:
    """Columns [runs]: each is a run of frames in one pdf. Soft runs may overlap."""

    pdfs: Ints
    starts: Ints
    lengths: Ints
    entries: Floats
    """How many times the run's state is entered."""
    shares: Floats | None = None
    """For the frames of each run in turn. Without them, every share is one."""

    @classmethod
    def of(cls, stays: Stays, hmms: HmmSet) -> "Occupancies":
        return cls(
            stays.pdfs(hmms), stays.starts, stays.lengths, np.ones(len(stays.starts), np.float32)
        )


class AlignedFrames:
    """The frames of each pdf. A pdf without any gets a sample of all, and so a broad Gaussian."""

    def __init__(self, features: FeatureStore, runs: Occupancies, pdfs: int) -> None:
        self.features, self._runs, self._firsts = features, runs, offsets_of(runs.lengths)
        self._order = np.argsort(runs.pdfs, kind="stable")
        self._offsets = offsets_of(np.bincount(runs.pdfs, minlength=pdfs))
        totals = (
            runs.lengths if runs.shares is None else np.add.reduceat(runs.shares, self._firsts[:-1])
        )
        self.occupancy = np.bincount(runs.pdfs, totals, pdfs).astype(np.float64)

    def __getitem__(self, pdf: int) -> Floats:
        return self.features.frames[self.rows(pdf)]

    def rows(self, pdf: int) -> Ints:
        if not len(own := self._own(pdf)):
            count = len(self.features.frames)
            return np.arange(0, count, max(1, count // 1000))
        return ranges(self._runs.starts[own], self._runs.lengths[own])

    def shares(self, pdf: int) -> Floats | None:
        if self._runs.shares is None or not len(own := self._own(pdf)):
            return None
        return self._runs.shares[ranges(self._firsts[own], self._runs.lengths[own])]

    def stays(self, pdf: int) -> Ints:
        """Where each run begins among the pdf's frames."""
        if not len(own := self._own(pdf)):
            return np.arange(len(self.rows(pdf)))
        return offsets_of(self._runs.lengths[own])[:-1]

    def loop_probabilities(self) -> Floats:
        visits = np.bincount(self._runs.pdfs, self._runs.entries, len(self.occupancy))
        stay = (self.occupancy - visits + 1) / (self.occupancy + 2)
        return np.asarray(np.clip(stay, 0.01, 0.99), np.float32)

    def _own(self, pdf: int) -> Ints:
        return self._order[self._offsets[pdf] : self._offsets[pdf + 1]]


def baum_welch(
    data: TrainingData, utterances: Ints, hmms: HmmSet, gmm: Gmm, workers: Workers, title: str
) -> Occupancies:
    labels = label_table(hmms)

    def one(utterance: int) -> Occupancies | None:
        words, features = data.transcripts[utterance], data.features[utterance]
        machine = transcript_machine(words, data.pronunciations, hmms, data.settings)
        pdfs, columns = np.unique(labels.pdfs[machine.arcs.ilabel], return_inverse=True)
        column_of = np.zeros(len(labels.pdfs), np.int32)
        column_of[machine.arcs.ilabel] = columns
        if not (found := label_posteriors(machine, column_of, gmm.log_likelihoods(features, pdfs))):
            return None
        frames, used, shares = found
        keys, places = np.unique(
            labels.pdfs[used] * (len(features) + 1) + frames, return_inverse=True
        )
        firsts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
        entries = np.bincount(places, shares * (labels.kinds[used] != LabelKind.LOOP))
        owners, starts = np.divmod(keys[firsts], len(features) + 1)
        return Occupancies(
            owners,
            data.features.offsets[utterance] + starts,
            np.diff(firsts, append=len(keys)),
            np.add.reduceat(entries, firsts),
            np.bincount(places, shares).astype(np.float32),
        )

    parts = []
    with progress(title, len(utterances)) as advance:
        for result in workers.map(ready(one), utterances.tolist(), 16):
            parts += [vars(result).values()] if result else []
            advance()
    check_aligned(len(parts))
    return Occupancies(*map(np.concatenate, zip(*parts, strict=True)))


def label_posteriors(
    machine: Machine, columns: Ints, scores: Floats
) -> tuple[Ints, Ints, Floats] | None:
    """Columns of frames, input labels and posteriors; None if no path fits.

    `columns` gives each label's column of `scores`. No epsilon arc may follow another.
    """
    emitting, bare = (
        machine.arcs.take(rows) for rows in (machine.arcs.ilabel > 0, machine.arcs.ilabel == 0)
    )
    before, after = join(bare.target, emitting.source)
    through = emitting.take(after)
    arcs = joined(
        [
            emitting,
            through._replace(source=bare.source[before], cost=through.cost + bare.cost[before]),
        ]
    )
    arcs, finals = arcs.take(np.argsort(arcs.source, kind="stable")), machine.finals.copy()
    np.minimum.at(finals, bare.source, bare.cost + machine.finals[bare.target])
    offsets, weight = (
        offsets_of(np.bincount(arcs.source, minlength=machine.states)),
        GRAPH_WEIGHT,
    )
    graph = (
        machine.start,
        offsets,
        arcs.target,
        columns[arcs.ilabel],
        weight * arcs.cost,
        weight * finals,
    )
    for beam in BEAMS:
        if found := _native.forward_backward(*graph, scores, weight * beam):
            return found[0], arcs.ilabel[found[1]], found[2]
    return None
