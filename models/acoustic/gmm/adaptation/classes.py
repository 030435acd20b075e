"""Constrained MLLR (CMLLR, or fMLLR) with a transform for each regression class of pdfs."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.adaptation import cmllr
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats, Prior
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import PairScorer

_PRIOR_FRAMES = 2000
_STEPS = 6


def class_transforms(
    gmm: Gmm, classes: Ints, prior: Prior, adapted: Floats, pdfs: Posteriors
) -> Floats:
    """Estimate transforms [classes, dim, dim + 1] to apply after the speaker's transform.

    With few frames a transform stays near the identity, so no class needs a parent to fall back on.
    """
    prior, transforms = prior.flattened(_PRIOR_FRAMES), []
    for number in range(classes.max() + 1):
        members = pdfs.take(classes[pdfs.owners] == number)
        rows, frames = np.unique(members.frames, return_inverse=True)
        features, members = adapted[rows], Posteriors(frames, members.owners, members.weights)
        stats = CmllrFrameStats.of(gmm, features, features, members)
        transforms.append(cmllr.estimate(stats, prior, steps=_STEPS))
    return np.array(transforms)


@dataclass(frozen=True)
class ByClass:
    """A `PairScorer` in which each pdf scores the frames under its regression class's transform."""

    model: PairScorer
    classes: Ints
    transforms: Floats

    @property
    def pdfs(self) -> int:
        """The number of pdfs."""
        return self.model.pdfs

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        """Return the log-likelihood [pairs] of each (frame, pdf) pair, with its log-Jacobian."""
        mapped, rows, jacobians = self.mapped(features, frames, pdfs)
        return np.asarray(self.model.log_likelihoods_at(mapped, rows, pdfs) + jacobians)

    def mapped(self, features: Floats, frames: Ints, pdfs: Ints) -> tuple[Floats, Ints, Floats]:
        """Apply every transform to the frames, giving [classes × frames, dim].

        Also return each (frame, pdf) pair's row in that array, and its log-Jacobian.
        """
        classes = self.classes[pdfs]
        mapped = np.concatenate([cmllr.apply_transform(t, features) for t in self.transforms])
        jacobians = np.array([cmllr.log_determinant(t) for t in self.transforms], np.float32)
        return mapped, classes * len(features) + frames, jacobians[classes]
