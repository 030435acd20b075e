"""The universal background model (UBM), from which speakers are told by their offsets."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.frontend import add_deltas
from latticework.frontend.features.voice import BANDS

_PHONETIC_CEPSTRA, _CEPSTRA = 10, 40


@dataclass(frozen=True)
class BackgroundModel:
    """Gaussians of all speech.

    A frame is assigned to them by its low cepstra and deltas, which depend most on the phone.
    Their means and full covariances are those of the cepstra that describe the voice.
    """

    selector: Floats
    """The weights [terms, gaussians] that turn `quadratic_terms` into log-likelihoods."""
    means: Floats
    """[gaussians, dim]"""
    precisions: Floats
    """[gaussians, dim, dim]"""

    def posteriors(self, features: Floats) -> Floats:
        """Return the Gaussians' posteriors [frames, gaussians] for consecutive voice features."""
        return softmax(quadratic_terms(features) @ self.selector)


def voice_cepstra(features: Floats) -> Floats:
    """Return the cepstra [frames, dim] of voice features, without the level."""
    return features @ _cosines()[:, 1:]


def quadratic_terms(features: Floats) -> Floats:
    """Return each frame's phonetic features, their squares and a one, as [frames, terms]."""
    phonetic = add_deltas(features @ _cosines()[:, :_PHONETIC_CEPSTRA], 1)
    return np.hstack([phonetic, phonetic**2, np.ones_like(phonetic[:, :1])])


def softmax(scores: Floats) -> Floats:
    """Return each row's probabilities. None is denormal, which would slow later products."""
    shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


@cache
def _cosines() -> Floats:
    angles = np.pi / BANDS * np.outer(np.arange(BANDS) + 0.5, np.arange(_CEPSTRA))
    return np.asarray(np.cos(angles) * np.sqrt(2 / BANDS), np.float32)
