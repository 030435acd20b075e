"""How a recogniser garbles a word, as log-likelihood ratios of edits to its sounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.decoder.archive.sounds import FIRST_LETTER, FIRST_PHONE, PAUSE, SYMBOLS, letters_of
from latticework.decoder.archive.word_graph import EditWeights

_SAME_LETTER, _OTHER_VOWEL, _OTHER_LETTER, _LETTER_GAP, _NEVER = 2.6, -0.5, -2.0, -2.0, -12.0
_VOWELS = list(b"".join(map(letters_of, "aeiouyаеиоуыэюя")))
_EDGE, _PAUSE_IN_WORD = -1.2, -2.5


@dataclass(frozen=True)
class Confusions:
    """The scores of edits. Each compares a garbled word with unrelated speech."""

    pairs: Floats
    """[symbols, symbols]: log P(recognised | said) - log P(recognised)."""
    deletions: Floats
    insertions: Floats

    @classmethod
    def of_phones(cls, pairs: Floats, deletions: Floats, insertions: Floats) -> "Confusions":
        """Add the letters' fixed scores to those that were learned for the phones."""
        phones, letters = slice(FIRST_PHONE, FIRST_LETTER), np.arange(FIRST_LETTER, SYMBOLS)
        table, gaps = np.full((SYMBOLS, SYMBOLS), _NEVER), np.full((2, SYMBOLS), _LETTER_GAP)
        table[FIRST_LETTER:, FIRST_LETTER:] = _OTHER_LETTER
        table[np.ix_(_VOWELS, _VOWELS)], table[letters, letters] = _OTHER_VOWEL, _SAME_LETTER
        table[phones, phones], gaps[:, phones] = pairs, (deletions, insertions)
        return cls(table, gaps[0], gaps[1])

    def perfect(self, words: Sequence[bytes]) -> float:
        """Return the score of recognising just these sounds."""
        return float(self.pairs.diagonal()[_symbols(words)].sum())

    def weights(self, words: Sequence[bytes]) -> EditWeights:
        """Return the transducer of a phrase. A match may have a few more sounds at each edge."""
        symbols = _symbols(words)
        insertions = np.repeat(self.insertions[:, None], len(symbols) + 1, axis=1)
        insertions[PAUSE] = _PAUSE_IN_WORD
        insertions[PAUSE, np.cumsum(list(map(len, words)))] = 0
        insertions[:, [0, -1]] = _EDGE
        insertions[PAUSE, [0, -1]] = -np.inf
        pairs = np.ascontiguousarray(self.pairs[symbols].T)
        return EditWeights(np.exp(pairs), np.exp(insertions), np.exp(self.deletions[symbols]))


def _symbols(words: Sequence[bytes]) -> Ints:
    return np.frombuffer(b"".join(words), np.uint8)
