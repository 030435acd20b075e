"""The user's words and phrases: how they are written, and how they are pronounced."""

import re
import threading
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from latticework._text import bare_word, fold, text_lines
from latticework.decoder.g2p import G2P
from latticework.errors import InputError, LimitError
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.lexicon import MAX_PRONUNCIATION, Lexicon, PhoneSpelling, Pronunciation
from latticework.models.model import Model

UNKNOWN = "[unk]"
MAX_WORDS = 5000
MAX_PHRASE_WORDS = 100
MAX_WORD_LETTERS = 64
MAX_VARIANTS = 8

_WORD = re.compile(r"(\S+)((?:\s+/[^/]+/)*)")
_MAX_ACRONYM = 5


def read_phrases(path: Path | None) -> list[str]:
    phrases = [line for _, line in text_lines(path)] if path else []
    if path and not phrases:
        raise InputError(f"{path}: is empty. Give one word or phrase a line.")
    return phrases


def written_words(phrase: str) -> list[str]:
    """Each word, with the pronunciations that follow it."""
    return [match[0] for match in _WORD.finditer(phrase)]


@dataclass(frozen=True)
class Phrases:
    phrases: tuple[tuple[str, ...], ...]
    lexicon: Lexicon
    """Of the phrases' words, in the user's spelling."""


class Pronouncer:
    """Thread-safe. The lexicon and the letter-to-sound model are loaded when first needed."""

    def __init__(self, model: Model, lexicon: Lexicon | None = None) -> None:
        self._model, self._lexicon, self._loading = model, lexicon, threading.Lock()
        self._speller: G2P | None = None
        self._guess = lru_cache(4 * MAX_WORDS)(self._spell)

    @property
    def _phones(self) -> tuple[str, ...]:
        return self._model.units.phones

    def load(self) -> None:
        if not self._model.tokens:
            self._known("?")
            self._spell("?")

    def parse(
        self, texts: Sequence[str], limit: int = MAX_WORDS, slots: Container[str] = ()
    ) -> Phrases:
        """Each text is words, and any word may be followed by pronunciations: `gif /JH IH F/`.

        `slots` are words that stand for others, and are not pronounced.
        """
        written = [_WORD.findall(unicodedata.normalize("NFC", text)) for text in texts]
        if sum(map(len, written)) > limit or max(map(len, written), default=0) > MAX_PHRASE_WORDS:
            raise LimitError(
                f"A list may have {limit} words, and one phrase {MAX_PHRASE_WORDS}. Shorten it."
            )
        spellings: dict[str, str] = {}
        given: dict[str, list[Pronunciation]] = {}
        phrases = []
        for matches in written:
            phrase = []
            for word, sounds in matches:
                if word := word if sounds or word == UNKNOWN else bare_word(word):
                    phrase.append(spellings.setdefault(fold(word), word))
                    found = given.setdefault(phrase[-1], [])
                    found += (self._phones_of(word, s) for s in sounds.split("/")[1::2])
            phrases.append(tuple(phrase))
        if not given:
            raise InputError("The list of phrases has no words. Give at least one.")
        entries = {
            w: tuple(dict.fromkeys(s or self._pronounce(w)))[:MAX_VARIANTS]
            for w, s in given.items()
            if w not in slots
        }
        return Phrases(tuple(dict.fromkeys(filter(None, phrases))), Lexicon(entries))

    def _phones_of(self, word: str, sound: str) -> Pronunciation:
        phones = tuple(map(PhoneSpelling(self._phones).__getitem__, sound.split()))
        if (
            "" in phones
            or len(phones) > MAX_PRONUNCIATION
            or not set(phones) - {RESERVED_PHONES[SILENCE]}
        ):
            raise InputError(
                f"/{sound[:80]}/ is not a pronunciation of '{word[:80]}' in the model's phones. "
                f"Use these, with spaces between: {' '.join(self._phones[len(RESERVED_PHONES) :])}"
            )
        return phones

    def pronounce(self, word: str) -> list[Pronunciation]:
        """From the lexicon, or else from its letters; none, if they cannot be pronounced."""
        if word == UNKNOWN:
            return [(RESERVED_PHONES[GARBAGE],)]
        if tokens := self._model.tokens:
            return (self._known(word) if self._lexicon else []) or tokens.pronounce(word)
        sounds = self._known(word) or (
            list(self._guess(word.lower())) if len(word) <= MAX_WORD_LETTERS else []
        )
        if word.isupper() and 1 < len(word) <= _MAX_ACRONYM and not self._known(word):
            # A dictionary lists a letter's name after any word that the letter also is.
            names = [self._known(letter)[-1:] for letter in word]
            sounds += [tuple(p for [name] in names for p in name)] if all(names) else []
        return sounds

    def knows(self, word: str) -> bool:
        return bool(self._known(word))

    def lexicon_of(self, words: Iterable[str]) -> Lexicon:
        """A word that cannot be pronounced is garbage."""
        return Lexicon({w: tuple(self.pronounce(w) or self.pronounce(UNKNOWN)) for w in words})

    def _pronounce(self, word: str) -> list[Pronunciation]:
        if not (sounds := self.pronounce(word)):
            raise InputError(
                f"'{word[:80]}' cannot be pronounced from its letters. Write its numbers as words, "
                f"or give its phones after it, as in: {word[:80]} /{' '.join(self._phones[2:5])}/"
            )
        return sounds

    def _known(self, word: str) -> list[Pronunciation]:
        with self._loading:
            lexicon = self._lexicon or self._model.lexicon
            [name] = lexicon.spelled([word])
        return list(lexicon.entries[name]) if name else []

    def _spell(self, word: str) -> tuple[Pronunciation, ...]:
        with self._loading:
            if self._speller is None and self._model.spelling:
                self._speller = G2P(self._model.spelling)
        return tuple(self._speller.pronounce(word)) if self._speller else ()
