"""How well a language model predicts a text."""

import math
from dataclasses import dataclass

import numpy as np

from latticework._types import Flags, Floats
from latticework.models.lm.feed_forward import FeedForwardLm
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.sentences import START, Sentences


@dataclass(frozen=True)
class Perplexity:
    """A text's counts, and a model's perplexity on it."""

    sentences: int
    words: int
    unknown_words: int
    perplexity: float
    """Over the known words and the sentence ends."""
    with_unknown: float | None
    """With out-of-vocabulary (OOV) words scored as `<unk>`, if the model has it."""


def word_scores(model: NgramModel, text: Sentences) -> tuple[Floats, Flags]:
    """Return the log-probability of each word and sentence end, and whether it is known."""
    ids = model.word_ids(text.vocabulary)[text.tokens]
    starts = text.tokens == START
    # A state depends on the last order - 1 words alone, so that many sweeps settle them all.
    states = np.where(starts, model.start_state, 0)
    for _ in range(model.order):
        scores, after = model.score(states[:-1], ids[1:])
        states[1:] = np.where(starts[1:], model.start_state, after)
    return scores[~starts[1:]].astype(np.float64), ids[~starts] != model.unknown_word


def perplexity(model: NgramModel | FeedForwardLm, text: Sentences) -> Perplexity:
    """Measure a model's perplexity on a text."""
    scores, known = (
        word_scores(model, text) if isinstance(model, NgramModel) else model.word_scores(text)
    )
    sentences = int(np.count_nonzero(text.tokens == START))
    counts = sentences, len(scores) - sentences, int((~known).sum())
    with_unknown = _perplexity_of(scores) if UNKNOWN_WORD in model.vocabulary else None
    return Perplexity(*counts, _perplexity_of(scores[known]), with_unknown)


def _perplexity_of(scores: Floats) -> float:
    try:
        return math.exp(-scores.mean())
    except OverflowError:
        return math.inf
