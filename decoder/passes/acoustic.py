"""Acoustic rescoring: new likelihoods along each arc's alignment."""

from dataclasses import dataclass, replace

import numpy as np

from latticework._ragged import distinct, ranges
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import PairScorer

_LIKELY = 0.05


def rescore_acoustic(lattice: Lattice, model: PairScorer, features: Floats) -> Lattice:
    """Replace the acoustic costs. Each (frame, pdf) is scored once, however many arcs share it."""
    return AlignedPairs(lattice, len(features), model.pdfs).rescored(model, features)


def check_fits(lattice: Lattice, frames: int, pdfs: int) -> None:
    highest = lattice.alignment.pdf.max(initial=0)
    if lattice.frames[-1] > frames or highest >= pdfs:
        raise InputError(
            f"The lattice has {lattice.frames[-1]} frames and pdfs up to {highest}, but there are "
            f"{frames} frames of audio and {pdfs} pdfs. Give the audio and the model that it was "
            "made from."
        )


class AlignedPairs:
    """The distinct (frame, pdf) pairs on a lattice's arcs, by pdf and then by frame."""

    def __init__(self, lattice: Lattice, frames: int, pdfs: int) -> None:
        alignment = lattice.alignment
        check_fits(lattice, frames, pdfs)
        self._lattice, (rows, starts) = lattice, lattice.stay_starts()
        firsts = alignment.pdf[rows].astype(np.int64) * frames + starts
        keys = distinct(ranges(firsts, alignment.frames[rows]))
        self.pdfs, self.frames = (c.astype(np.int32) for c in np.divmod(keys, max(frames, 1)))
        # A stay's pairs are neighbours, as an arc's stays are.
        places = np.zeros((2, len(alignment.pdf)), np.int32)
        places[:, rows] = np.searchsorted(keys, firsts) + np.outer([0, 1], alignment.frames[rows])
        arcs = lattice.arcs
        self.runs = Runs(np.array([arcs.first_stay, arcs.first_stay + arcs.stays]), places)

    def rescored(self, model: PairScorer, features: Floats) -> Lattice:
        scores = model.log_likelihoods_at(features, self.frames, self.pdfs)
        if np.shape(scores) != self.pdfs.shape or not np.isfinite(scores).all():
            raise InputError(
                "The acoustic model must give one finite log-likelihood for each pair."
            )
        costs = -self.runs.by_arc(scores).astype(np.float32)
        return replace(self._lattice, arcs=replace(self._lattice.arcs, acoustic=costs))

    def likely(self) -> Posteriors:
        shares = self.runs.by_pair(self._lattice.posteriors(), len(self.pdfs))
        return Posteriors(self.frames, self.pdfs, shares.astype(np.float32)).take(shares > _LIKELY)


@dataclass(frozen=True)
class Runs:
    """Each array is [2, rows]: where each row's run begins, and where it ends."""

    stays: Ints
    """Of each arc."""
    pairs: Ints
    """Of each stay."""

    def by_arc(self, values: Floats) -> Floats:
        """For each arc, the sum of its pairs' values."""
        for begins, ends in (self.pairs, self.stays):
            totals = np.append(0, np.cumsum(values, dtype=np.float64))
            values = totals[ends] - totals[begins]
        return values

    def by_pair(self, values: Floats, pairs: int) -> Floats:
        """For each pair, the sum of its arcs' values."""
        for (begins, ends), size in ((self.stays, self.pairs.shape[1]), (self.pairs, pairs)):
            changes = np.bincount(begins, values, size + 1) - np.bincount(ends, values, size + 1)
            values = np.cumsum(changes, dtype=np.float64)[:-1]
        return values
