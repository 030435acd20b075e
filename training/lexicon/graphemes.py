"""Graphemic lexicons: each word is pronounced as its letters, in any script."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from latticework.models.hmm import GARBAGE, RESERVED_PHONES
from latticework.models.lexicon import MAX_PRONUNCIATION, Lexicon, Pronunciation

_MIN_WHOLE_COUNT = 30
_MAX_UNITS = 400
_DOTTED_I = str.maketrans({"İ": "i"})  # whose lower case would otherwise gain a mark


class Graphemes:
    """The units of a graphemic lexicon, chosen from the transcripts' word counts.

    A unit is a letter, a digit or a combining mark. A letter with marks, such as é, is one unit if
    the transcripts have it often, and is otherwise decomposed. Korean syllables always are.
    """

    def __init__(self, counts: Mapping[str, int]) -> None:
        letters, units = Counter[str](), Counter[str]()
        for word, count in counts.items():
            for letter in _letters(word):
                letters[letter] += count
        for letter, count in letters.items():
            is_hangul = unicodedata.name(letter, "").startswith("HANGUL")
            whole = count >= _MIN_WHOLE_COUNT and not is_hangul
            for unit in [letter] if whole else unicodedata.normalize("NFD", letter):
                units[unit] += count
        self._units = {unit for unit, _ in units.most_common(_MAX_UNITS)}
        self.untrained = sorted(units.keys() - self._units)
        """The rarest units, past the limit, which share the garbage phone."""

    def pronounce(self, word: str) -> Pronunciation:
        """Return a word's units; none if it is too long, or has a letter that was never seen."""
        units: list[str] = []
        for letter in _letters(word):
            parts = letter if letter in self._units else unicodedata.normalize("NFD", letter)
            if parts[0] not in self._units and parts[0] not in self.untrained:
                return ()
            units += [unit for unit in parts if unit in self._units] or [RESERVED_PHONES[GARBAGE]]
        return tuple(units) if len(units) <= MAX_PRONUNCIATION else ()

    def lexicon(self, words: Iterable[str]) -> Lexicon:
        """Return a lexicon of the words that can be pronounced."""
        return Lexicon({word: (units,) for word in words if (units := self.pronounce(word))})


def lower_case(word: str) -> str:
    """Return a word in lower case and Unicode's composed form (NFC)."""
    return unicodedata.normalize("NFC", word.translate(_DOTTED_I).lower())


def _letters(word: str) -> list[str]:
    return [c for c in lower_case(word) if unicodedata.category(c)[0] in "LMN"]
