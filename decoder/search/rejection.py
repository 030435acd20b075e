"""Rejects speech outside a grammar, by comparing its best sentence with a background model.

The background is the model's own open recognition of the same frames. Its cost rises with the
grammar's under an accent or a poor microphone, so one threshold suits clean and hard speech.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from latticework._types import Flags, Floats
from latticework.decoder.formats.foreign import UNALIGNED, make_arcs
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.phrases import UNKNOWN

# Costs are in units of language cost.
_HEAD_START = 3.5  # a sentence may cost this much more than open recognition, at even odds
_TEMPERATURE = 2.5
_SILENCE_MARGIN = 3.0  # a second
_LONE_GARBAGE, _BACKED_GARBAGE, _GARBAGE_HEAD_START = 1.2, 1.5, 8.0


@dataclass(frozen=True)
class Garbage:
    """A garbage model: each frame scores a fixed margin below its best pdf, or as silence does."""

    margin: float
    """In units of language cost a second."""
    is_silence: Flags
    """[pdfs]"""
    lm_weight: float
    frame_seconds: float

    def scores(self, scores: Floats) -> Floats:
        """Return its log-likelihood [frames], from those of the pdfs [frames, pdfs]."""
        scale = self.lm_weight * self.frame_seconds
        silence = scores[:, self.is_silence].max(axis=1) - _SILENCE_MARGIN * scale
        return np.asarray(np.maximum(scores.max(axis=1) - self.margin * scale, silence))

    def as_background(self, alone: bool) -> "Garbage":
        """Return it with the margin for rejection. It is wider where open recognition helps."""
        return replace(self, margin=self.margin * (_LONE_GARBAGE if alone else _BACKED_GARBAGE))


def grammar_probability(sentence: float, garbage: float, background: float = math.inf) -> float:
    """Return the probability that a sentence was spoken, from its cost and the other two costs.

    The garbage model covers speech that open recognition has no words for.
    """
    lead = min(background + _HEAD_START, garbage + _GARBAGE_HEAD_START) - sentence
    return 0.5 + 0.5 * math.tanh(lead / _TEMPERATURE / 2)


def rejected(lattice: Lattice, start: int, end: int, probability: float) -> Lattice:
    """Return the lattice that has only `[unk]`, between these frames, with this probability."""
    frames = np.array([0, start, end, max(end, lattice.frames[-1])], np.int32)
    arcs = make_arcs(np.arange(3), np.arange(1, 4), np.array([0, 1, 0]))
    unknown = Lattice(("", UNKNOWN), frames, arcs, UNALIGNED, (), lattice.weights, lattice.span)
    return replace(unknown, merged=True, probability=probability)
