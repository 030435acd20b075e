"""Rejects speech outside a grammar, by comparing its best sentence with a background model.

The background is the model's own open recognition of the same frames. Its cost rises with the
grammar's under an accent or a poor microphone, so one threshold suits clean and hard speech.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from latticework._types import Flags, Floats
from latticework.decoder.formats.foreign import UNALIGNED, make_arcs
from latticework.decoder.lattice.lattice import Lattice
from latticework.graphs.networks import WILDCARD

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


class TimedWord(NamedTuple):
    """A word of a path, with its first frame and the frame after its last."""

    word: str
    start: int
    end: int


def path_lattice(words: Sequence[TimedWord], like: Lattice, probability: float) -> Lattice:
    """Return the lattice that has only these words, in place of one for the same audio."""
    names = tuple(dict.fromkeys(["", *(word.word for word in words)]))
    labels = np.array([0, *(n for word in words for n in (names.index(word.word), 0))])
    times = [0, *(frame for word in words for frame in (word.start, word.end)), like.frames[-1]]
    frames = np.maximum.accumulate(np.array(times, np.int32))
    arcs = make_arcs(np.arange(len(labels)), np.arange(len(labels)) + 1, labels)
    lattice = Lattice(names, frames, arcs, UNALIGNED, (), like.weights, like.span)
    return replace(
        lattice, hmms=like.hmms, merged=True, written=like.written, probability=probability
    )


def with_wildcards_filled(
    words: Sequence[TimedWord], heard: Sequence[TimedWord]
) -> list[TimedWord] | None:
    """Replace each wildcard by the `heard` words whose middles it covers; None if one has none."""
    filled = []
    for word in words:
        parts = [word]
        if word.word == WILDCARD:
            inside = (w for w in heard if 2 * word.start <= w.start + w.end < 2 * word.end)
            parts = [
                w._replace(start=max(w.start, word.start), end=min(w.end, word.end)) for w in inside
            ]
        if not parts:
            return None
        filled += parts
    return filled
