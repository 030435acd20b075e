"""A shift of each pdf toward the speaker, by MAP on the speaker's other segments.

A segment's own frames are left out, since they would only confirm its errors.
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
    by_class: ByClass
    shifts: Floats
    """[pdfs, dim]."""

    @property
    def pdfs(self) -> int:
        return self.by_class.pdfs

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        mapped, rows, scores = self.by_class.mapped(features, frames, pdfs)
        for start in range(0, len(pdfs), _BATCH):
            some = slice(start, start + _BATCH)
            moved = mapped.take(rows[some], axis=0) - self.shifts.take(pdfs[some], axis=0)
            each = np.arange(len(moved), dtype=np.int32)
            scores[some] += self.by_class.model.log_likelihoods_at(moved, each, pdfs[some])
        return scores


def shifted(
    scorer: ByClass, gmm: Gmm, roots: Ints, segments: Sequence[Floats], pdfs: Sequence[Posteriors]
) -> Iterator[Shifted]:
    """For each segment. A pdf's prior is the shift of its root: its phone and state."""
    centres = np.column_stack([np.ones(gmm.gaussians, np.float32), gmm.means])
    found = []
    for features, own in zip(segments, pdfs, strict=True):
        mapped, rows, _ = scorer.mapped(features, own.frames, own.owners)
        entries = Posteriors(np.arange(len(rows)), own.owners, own.weights)
        residuals = gmm.shares(mapped[rows], entries).by_frame(centres, len(rows))
        residuals[:, 1:] = residuals[:, :1] * mapped[rows] - residuals[:, 1:]
        found.append((Posteriors.certain(own.owners), residuals))
    total = sum(owners.by_owner(residuals, gmm.pdfs) for owners, residuals in found)
    for owners, residuals in found:
        others = total - owners.by_owner(residuals, gmm.pdfs)
        pooled = Posteriors.certain(roots).by_owner(others, roots.max() + 1)
        usual = (pooled[:, 1:] / (pooled[:, :1] + _ROOT_PRIOR))[roots]
        yield Shifted(scorer, (others[:, 1:] + _PDF_PRIOR * usual) / (others[:, :1] + _PDF_PRIOR))
