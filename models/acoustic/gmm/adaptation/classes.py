"""CMLLR with a transform for each regression class of pdfs."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.gmm.adaptation.cmllr import (
    CmllrFrameStats,
    Prior,
    estimate,
    log_determinant,
    transformed,
)
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.posteriors import Posteriors
from latticework.models.acoustic.scorers import PairScorer

_PRIOR_FRAMES = 2000
_STEPS = 6


def class_transforms(
    gmm: Gmm, classes: Ints, prior: Prior, adapted: Floats, pdfs: Posteriors
) -> Floats:
    """[classes, dim, dim + 1], which follow the speaker's own. With few frames, one stays near the
    identity, so no class needs a parent to fall back on.
    """
    prior, transforms = prior.flattened(_PRIOR_FRAMES), []
    for number in range(classes.max() + 1):
        own = pdfs.take(classes[pdfs.owners] == number)
        rows, frames = np.unique(own.frames, return_inverse=True)
        some, own = adapted[rows], Posteriors(frames, own.owners, own.weights)
        transforms.append(estimate(CmllrFrameStats.of(gmm, some, some, own), prior, steps=_STEPS))
    return np.array(transforms)


@dataclass(frozen=True)
class ByClass:
    """A model each of whose pdfs scores the frames as its class's transform maps them."""

    model: PairScorer
    classes: Ints
    transforms: Floats

    @property
    def pdfs(self) -> int:
        return self.model.pdfs

    def log_likelihoods_at(self, features: Floats, frames: Ints, pdfs: Ints) -> Floats:
        mapped, rows, volumes = self.mapped(features, frames, pdfs)
        return np.asarray(self.model.log_likelihoods_at(mapped, rows, pdfs) + volumes)

    def mapped(self, features: Floats, frames: Ints, pdfs: Ints) -> tuple[Floats, Ints, Floats]:
        """The frames under each transform in turn; and each pair's row there, and log-Jacobian."""
        classes = self.classes[pdfs]
        mapped = np.concatenate([transformed(each, features) for each in self.transforms])
        volumes = np.array([log_determinant(each) for each in self.transforms], np.float32)
        return mapped, classes * len(features) + frames, volumes[classes]
