"""The word error rate (WER), counted as NIST's `sclite` counts it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._text import fold
from latticework._types import Ints


@dataclass(frozen=True)
class WordErrors:
    """Counts of errors over a set of utterances. `words` is the number of reference words."""

    utterances: int
    wrong_utterances: int
    words: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        """The sum of substitutions, deletions and insertions."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def rate(self) -> float:
        """The word error rate, as a fraction of the reference words."""
        return self.errors / max(self.words, 1)


def word_errors(pairs: Iterable[tuple[Sequence[str], Sequence[str]]]) -> WordErrors:
    """Count the errors of (reference, hypothesis) pairs as `sclite` does, ignoring letter case."""
    ids: dict[str, int] = {}
    totals = np.zeros(6, np.int64)
    for reference, hypothesis in pairs:
        reference_ids = word_ids(reference, ids)
        counts = _native.count_errors(reference_ids, word_ids(hypothesis, ids))
        totals += (1, any(counts), len(reference_ids), *counts)
    return WordErrors(*totals.tolist())


def word_ids(words: Sequence[str], ids: dict[str, int]) -> Ints:
    """Number words regardless of letter case, adding new ones to `ids`. A string is split first."""
    words = words.split() if isinstance(words, str) else words
    return np.array([ids.setdefault(fold(word), len(ids)) for word in words], np.int32)
