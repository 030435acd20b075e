"""Chooses the probabilities above which a comma, a sentence end and a capital are written."""

from collections.abc import Sequence

import numpy as np

from latticework._types import Flags, Floats
from latticework.decoder.text.punctuation import Punctuator
from latticework.decoder.text.punctuation_network import COMMA, NONE, QUESTION, STOP
from latticework.training.punctuation.speeches import Passage


def tune_thresholds(punctuator: Punctuator, speeches: Sequence[Passage]) -> Floats:
    """Return the three thresholds that give the best F on speeches that were not trained on."""
    scored = [punctuator.probabilities(speech.lower) for speech in speeches]
    marks, capitals = (np.concatenate(parts) for parts in zip(*scored, strict=True))
    truth = Passage.joined(speeches)
    ends = marks[:, STOP] + marks[:, QUESTION]
    end = _best_threshold(ends, np.isin(truth.marks, (STOP, QUESTION)))
    comma = _best_threshold((1 - marks[:, NONE]) * (ends <= end), truth.marks == COMMA)
    capital = _best_threshold(capitals[~truth.starts], truth.capitals[~truth.starts])
    return np.array([comma, end, capital], np.float32)


def _best_threshold(scores: Floats, truth: Flags) -> float:
    order = np.argsort(-scores)
    f_scores = np.cumsum(truth[order]) / (np.arange(1, len(order) + 1) + truth.sum())
    last = f_scores.argmax()
    return float(scores[order[last : last + 2]].mean())
