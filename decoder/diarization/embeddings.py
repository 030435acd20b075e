"""The speaker embeddings of a recording's chunks, and the bundled way to compute them."""

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from latticework._types import Floats
from latticework.decoder.diarization.speech import Speech
from latticework.models.speakers.voice_model import bundled_voice_model

_XVECTOR_WEIGHT = 0.6


class Embedder(Protocol):
    """Maps chunks of speech to points that lie closer for one speaker than for two."""

    def __call__(self, speech: Speech, read: Callable[[int], Iterable[Floats]]) -> Floats:
        """Return [chunks, dim]. `read` gives the samples of one of the speech's channels again."""


def bundled_embeddings(speech: Speech, read: Callable[[int], Iterable[Floats]]) -> Floats:
    """Return each chunk's i-vector and x-vector side by side, each kind scaled to a set spread."""
    model = bundled_voice_model()
    parts = [
        (model.ivectors(f, edges), model.xvectors(f, edges)) for _, f, edges in speech.batches()
    ]
    ivectors, xvectors = map(np.concatenate, zip(*parts, strict=True))
    xvectors = unit_rows(xvectors)
    return np.hstack([ivectors / _jitter(ivectors), _XVECTOR_WEIGHT * xvectors / _jitter(xvectors)])


def unit_rows(rows: Floats) -> Floats:
    """Return the rows, each scaled to length one."""
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))


def _jitter(rows: Floats) -> float:
    """Return the usual distance between neighbouring chunks, which are mostly one speaker's."""
    steps = np.linalg.norm(np.diff(rows, axis=0), axis=1)
    return max(float(np.median(steps)), 1e-6) if len(steps) else 1.0
