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
    rows, starts = lattice.stay_starts()
    lengths = alignment.frames[rows]
    firsts = alignment.pdf[rows].astype(np.int64) * len(features) + starts

    # In the sorted, distinct keys, a stay's frames are neighbours: its cost is a difference of
    # sums.
    keys = distinct(ranges(firsts, lengths))
    pdfs, frames = np.divmod(keys, max(len(features), 1))
    scores = model.log_likelihoods_at(features, frames.astype(np.int32), pdfs.astype(np.int32))
    if np.shape(scores) != keys.shape or not np.isfinite(scores).all():
        raise InputError("The acoustic model must give one finite log-likelihood for each pair.")
    totals = np.append(0, np.cumsum(scores, dtype=np.float64))
    at = np.searchsorted(keys, firsts)
    costs = np.zeros(len(alignment.pdf))
    costs[rows] = totals[at] - totals[at + lengths]
    return replace(lattice, arcs=replace(lattice.arcs, acoustic=lattice.sum_stays(costs)))
