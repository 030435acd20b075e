"""Text normalisation: turns written words into the lower-case words that were most likely said.

Alignment lets the audio choose among a word's readings. Here its neighbours choose.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from latticework.decoder.alignment.numbers import has_numbers
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.lattice.words import Word
from latticework.decoder.text.marks import is_mark, is_tag
from latticework.decoder.text.spoken_english import english_readings

_NUMBER = re.compile(r"\d+(?:[.,:]\d+)*")
_INNER_APOSTROPHE = re.compile(r"(?<=\w)['’](?=\w)")


def spoken_words(words: Sequence[Word], language: str) -> list[Word]:
    """Return words in lower case with no punctuation, and with numbers spelled out.

    The parts of a word share its span by their lengths. Digits stay in a language that has no rules
    for them.
    """
    result = list[Word]()
    for word, parts in zip(words, _readings([w.word for w in words], language), strict=True):
        if len(parts) == 1:
            result.append(replace(word, word=parts[0], alternatives=_alternatives(word, language)))
        elif parts:
            letters = [0, *accumulate(map(len, parts))]
            pace = (word.end - word.start) / letters[-1]
            inner = (
                min(max(round(word.start + n * pace, 3), word.start), word.end)
                for n in letters[1:-1]
            )
            for part, (start, end) in zip(
                parts, pairwise([word.start, *inner, word.end]), strict=True
            ):
                result.append(replace(word, word=part, start=start, end=end, alternatives=()))
    return result


def _alternatives(word: Word, language: str) -> tuple[tuple[str, float], ...]:
    return tuple((" ".join(_readings([t], language)[0]), p) for t, p in word.alternatives)


def _readings(texts: Sequence[str], language: str) -> list[list[str]]:
    if language == "en":
        said = english_readings(texts)
    else:
        said = [_spelled(text, language) for text in texts]
    return [[a] if is_tag(a) else _plain(b) for a, b in zip(texts, said, strict=True)]


def _spelled(text: str, language: str) -> str:
    if not (_NUMBER.search(text) and has_numbers(language)):
        return text
    verbalize = Verbalizer(lambda _: True, language)
    return _NUMBER.sub(lambda number: f" {' '.join(verbalize(number[0])[0])} ", text)


def _plain(text: str) -> list[str]:
    """Split text at its punctuation, in lower case. An apostrophe inside a word stays."""
    pieces = _INNER_APOSTROPHE.split(text.replace("İ", "i").replace("\xad", "").lower())
    blanked = ("".join(" " if _is_silent(c) else c for c in piece) for piece in pieces)
    return "'".join(blanked).split()


def _is_silent(character: str) -> bool:
    return is_mark(character) or unicodedata.category(character) == "So"  # such as a musical note
