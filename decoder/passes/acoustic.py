"""Acoustic rescoring: new likelihoods along each arc's alignment."""

from dataclasses import replace

import numpy as np

from latticework._ragged import distinct, ranges
from latticework._types import Floats
from latticework.decoder.lattice import Lattice
from latticework.errors import InputError
from latticework.models.acoustic import AcousticModel


def rescore_acoustic(lattice: Lattice, model: AcousticModel, features: Floats) -> Lattice:
    """Replace the acoustic costs. Each (frame, pdf) is scored once, however many arcs share it."""
    alignment = lattice.alignment
    if lattice.frames[-1] > len(features) or alignment.pdf.max(initial=0) >= model.pdfs:
        raise InputError(
            f"The lattice has {lattice.frames[-1]} frames and pdfs up to "
            f"{alignment.pdf.max(initial=0)}, but there are {len(features)} frames of audio and "
            f"{model.pdfs} pdfs. Give the audio and the model that it was made from."
        )
    pairs = AlignedPairs(lattice, len(features))
    scores = model.log_likelihoods_at(features, pairs.frames, pairs.pdfs)
    if np.shape(scores) != pairs.pdfs.shape or not np.isfinite(scores).all():
        raise InputError("The acoustic model must give one finite log-likelihood for each pair.")
    return replace(lattice, arcs=replace(lattice.arcs, acoustic=pairs.arc_costs(scores)))


class AlignedPairs:
    """The distinct (frame, pdf) pairs on a lattice's arcs."""

    def __init__(self, lattice: Lattice, frames: int) -> None:
        self._lattice, (self._rows, starts) = lattice, lattice.stay_starts()
        self._lengths = lattice.alignment.frames[self._rows]
        firsts = lattice.alignment.pdf[self._rows].astype(np.int64) * frames + starts
        keys = distinct(ranges(firsts, self._lengths))
        self.pdfs, self.frames = (c.astype(np.int32) for c in np.divmod(keys, max(frames, 1)))
        self._places = np.searchsorted(keys, firsts)

    def arc_costs(self, scores: Floats) -> Floats:
        """A stay's pairs are neighbours, so its cost is a difference of sums."""
        totals = np.append(0, np.cumsum(scores, dtype=np.float64))
        costs = np.zeros(len(self._lattice.alignment.pdf))
        costs[self._rows] = totals[self._places] - totals[self._places + self._lengths]
        return self._lattice.sum_stays(costs)
