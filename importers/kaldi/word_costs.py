"""What an imported graph charges for each word, as the unigram model that hotwords need."""

import numpy as np

from latticework._types import Floats
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.model import NgramModel
from latticework.models.lm.ngram.trie import Table, from_tables


def word_costs(words: tuple[str, ...], costs: Floats) -> NgramModel:
    """Return a unigram model of the words whose costs are finite."""
    pairs = zip(words, np.clip(costs, 0, None).tolist(), strict=True)
    listed = dict.fromkeys(MARKERS, 0.0) | {w: c for w, c in pairs if w and c < np.inf}
    values = np.array(list(listed.values()))
    return from_tables(list(listed), [Table(np.arange(len(values))[:, None], values, 0 * values)])
