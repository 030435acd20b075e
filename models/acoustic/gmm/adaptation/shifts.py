"""Shifts each pdf's means toward the speaker, by MAP on the speaker's other segments.

A segment's own frames are left out of the maximum a posteriori (MAP) estimate, since they would
only confirm its errors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.adaptation.classes import ByClass
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors

_ROOT_PRIOR, _PDF_PRIOR = 100, 30  # frames
_BATCH = 8192


@dataclass(frozen=True)
class Shifted:
    """A `PairScorer` that shifts each pdf's means, after the transforms of a `ByClass`."""

    by_class: ByClass
    shifts: Floats
    """[pdfs, dim]."""

    @property
    def pdfs(self) -> int:
        """The number of pdfs."""
        return self.by_class.pdfs

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """Return the log-likelihood [pairs] of each (frame, pdf) pair."""
        mapped, rows, scores = self.by_class.mapped(features, frames, pdfs)
        for start in range(0, len(pdfs), _BATCH):
            batch = slice(start, start + _BATCH)
            moved = mapped.take(rows[batch], axis=0) - self.shifts.take(pdfs[batch], axis=0)
            order = np.arange(len(moved), dtype=np.int32)
            scores[batch] += self.by_class.model.log_likelihoods_at(moved, order, pdfs[batch])
        return scores


def shifted_scorers(
    scorer: ByClass, gmm: Gmm, roots: Ints, segments: Sequence[Floats], pdfs: Sequence[Posteriors]
) -> Iterator[Shifted]:
    """Yield a scorer for each segment, with shifts estimated on all the other segments.

    The prior for a pdf's shift is the shift of its tree root: its phone and HMM state.
    """
    centres = np.column_stack([np.ones(gmm.gaussians, np.float32), gmm.means])
    stats = []
    for features, posteriors in zip(segments, pdfs, strict=True):
        mapped, rows, _ = scorer.mapped(features, posteriors.frames, posteriors.owners)
        entries = Posteriors(np.arange(len(rows)), posteriors.owners, posteriors.weights)
        residuals = gmm.shares(mapped[rows], entries).by_frame(centres, len(rows))
        residuals[:, 1:] = residuals[:, :1] * mapped[rows] - residuals[:, 1:]
        stats.append((Posteriors.certain(posteriors.owners), residuals))
    total = sum(owners.by_owner(residuals, gmm.pdfs) for owners, residuals in stats)
    for owners, residuals in stats:
        others = total - owners.by_owner(residuals, gmm.pdfs)
        pooled = Posteriors.certain(roots).by_owner(others, roots.max() + 1)
        prior = (pooled[:, 1:] / (pooled[:, :1] + _ROOT_PRIOR))[roots]
        yield Shifted(scorer, (others[:, 1:] + _PDF_PRIOR * prior) / (others[:, :1] + _PDF_PRIOR))
