"""Pronounces words as their own letters, in any script."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from latticework.models.hmm import GARBAGE, RESERVED_PHONES
from latticework.models.lexicon import MAX_PRONUNCIATION, Lexicon, Pronunciation

_MIN_WHOLE_COUNT = 30
_MAX_UNITS = 400
_DOTTED_I = str.maketrans({"İ": "i"})  # whose lower case would otherwise gain a mark


class Graphemes:
    """A unit is a letter, a digit or a combining mark.

    A letter with marks, such as é, is one unit if the transcripts have it often, and else its
    parts. Korean syllables are always their letters.
    """

    def __init__(self, counts: Mapping[str, int]) -> None:
        """From how often the transcripts have each word."""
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
        """Those past the limit, which share the garbage phone."""

    def pronounce(self, word: str) -> Pronunciation:
        """Empty if it has a letter that the transcripts lack."""
        found: list[str] = []
        for letter in _letters(word):
            parts = letter if letter in self._units else unicodedata.normalize("NFD", letter)
            if parts[0] not in self._units and parts[0] not in self.untrained:
                return ()
            found += [unit for unit in parts if unit in self._units] or [RESERVED_PHONES[GARBAGE]]
        return tuple(found) if len(found) <= MAX_PRONUNCIATION else ()

    def lexicon(self, words: Iterable[str]) -> Lexicon:
        return Lexicon({word: (sound,) for word in words if (sound := self.pronounce(word))})


def lowered(word: str) -> str:
    return unicodedata.normalize("NFC", word.translate(_DOTTED_I).lower())


def _letters(word: str) -> list[str]:
    return [c for c in lowered(word) if unicodedata.category(c)[0] in "LMN"]
