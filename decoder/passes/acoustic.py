"""Acoustic rescoring: new likelihoods along each arc's alignment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._memory import release_memory
from latticework._ragged import distinct, ranges
from latticework._types import Floats, Ints
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.passes.interface import Pass, PassContext
from latticework.errors import InputError
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import PairScorer

_LIKELY = 0.05


class AcousticPass(Pass):
    """Adapts to the speaker, and replaces each lattice's acoustic costs."""

    name = "acoustic"

    def applies(self, context: PassContext) -> bool:
        """Run if there is audio, and either a rescoring model or a realignment to report."""
        if context.features is None or not context.wants("acoustic"):
            return False
        return context.realigner is not None or _scorer(context) is not None

    def __call__(self, lattices: Sequence[Lattice], context: PassContext) -> Sequence[Lattice]:
        """Rescore one speaker's lattices, which are adapted to together."""
        features, scorer = context.features, _scorer(context)
        if features is None or scorer is None or context.model is None:
            return lattices  # a network gave its scores when it realigned them
        release_memory(sum(x.span.samples / x.span.rate for x in lattices))
        segments = zip(lattices, features.adapted, strict=True)
        pairs = [AlignedPairs(lattice, len(frames), scorer.pdfs) for lattice, frames in segments]
        rescorers = features.backend.rescorers(
            features, lambda: [aligned.likely() for aligned in pairs], context.rescoring_model
        )
        rescored = []
        for aligned, (model, frames) in zip(pairs, rescorers, strict=True):
            context.options.check_cancelled()
            lattice = aligned.rescored(model, frames)
            rescored.append(replace(lattice, weights=context.model.final_weights))
        return rescored


def _scorer(context: PassContext) -> PairScorer | None:
    if context.rescoring_model is None and context.features:
        return context.features.backend.rescoring_model
    return context.rescoring_model


def rescore_acoustic(lattice: Lattice, model: PairScorer, features: Floats) -> Lattice:
    """Replace the acoustic costs. Each (frame, pdf) is scored once, however many arcs share it."""
    return AlignedPairs(lattice, len(features), model.pdfs).rescored(model, features)


def check_fits(lattice: Lattice, frames: int, pdfs: int) -> None:
    """Raise `InputError` if a lattice has more frames or pdfs than these."""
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
        """Return the lattice with the acoustic costs that this model gives."""
        scores = model.log_likelihoods_at(features, self.frames, self.pdfs)
        if np.shape(scores) != self.pdfs.shape or not np.isfinite(scores).all():
            raise InputError(
                "The acoustic model must give one finite log-likelihood for each pair."
            )
        costs = -self.runs.by_arc(scores).astype(np.float32)
        return replace(self._lattice, arcs=replace(self._lattice.arcs, acoustic=costs))

    def likely(self) -> Posteriors:
        """Return the pairs' posteriors, leaving out the smallest."""
        shares = self.runs.by_pair(self._lattice.posteriors(), len(self.pdfs))
        return Posteriors(self.frames, self.pdfs, shares.astype(np.float32)).take(shares > _LIKELY)


@dataclass(frozen=True)
class Runs:
    """Maps arcs to their stays, and stays to their pairs. Each array is [2, rows]: begin, end."""

    stays: Ints
    """Each arc's run of stays."""
    pairs: Ints
    """Each stay's run of pairs."""

    def by_arc(self, values: Floats) -> Floats:
        """Return for each arc the sum of its pairs' values."""
        for begins, ends in (self.pairs, self.stays):
            totals = np.append(0, np.cumsum(values, dtype=np.float64))
            values = totals[ends] - totals[begins]
        return values

    def by_pair(self, values: Floats, pairs: int) -> Floats:
        """Return for each pair the sum of its arcs' values."""
        for (begins, ends), size in ((self.stays, self.pairs.shape[1]), (self.pairs, pairs)):
            changes = np.bincount(begins, values, size + 1) - np.bincount(ends, values, size + 1)
            values = np.cumsum(changes, dtype=np.float64)[:-1]
        return values
