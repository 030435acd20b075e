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
from latticework.graphs.topology.interface import topology_of
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import MAX_PRONUNCIATION, Lexicon, PhoneSpelling, Pronunciation

UNKNOWN = "[unk]"
GARBAGE_PRONUNCIATIONS: tuple[Pronunciation, ...] = ((RESERVED_PHONES[GARBAGE],),)
MAX_WORDS = 5000
MAX_PHRASE_WORDS = 100
MAX_WORD_LETTERS = 64
MAX_VARIANTS = 8

_WORD = re.compile(r"(\S+)((?:\s+/[^/]+/)*)")
_MAX_ACRONYM = 5


def read_phrases(path: Path | None) -> list[str]:
    """Read a file with one phrase on each line; with no file, return none."""
    phrases = [line for _, line in text_lines(path)] if path else []
    if path and not phrases:
        raise InputError(f"{path}: is empty. Give one word or phrase a line.")
    return phrases


def written_words(phrase: str) -> list[str]:
    """Split a phrase into words, each with the pronunciations that follow it."""
    return [match[0] for match in _WORD.finditer(phrase)]


@dataclass(frozen=True)
class Phrases:
    """A parsed list of hotwords or commands."""

    phrases: tuple[tuple[str, ...], ...]
    lexicon: Lexicon
    """The pronunciations of the phrases' words, in the user's spelling."""


class Pronouncer:
    """Pronounces words for one model. Threads can share it.

    A `lexicon` replaces the model's. The lexicon and the G2P model are loaded when first needed.
    """

    def __init__(self, model: LanguageParts, lexicon: Lexicon | None = None) -> None:
        self._model, self._lexicon, self._loading = model, lexicon, threading.Lock()
        self._topology = topology_of(model)
        self._g2p: G2P | None = None
        self._guess = lru_cache(4 * MAX_WORDS)(self._run_g2p)

    def parse(
        self, texts: Sequence[str], limit: int = MAX_WORDS, slots: Container[str] = ()
    ) -> Phrases:
        """Parse phrases, in which any word may be followed by pronunciations: `gif /JH IH F/`.

        `slots` are words that stand for others, and are not pronounced.
        """
        written = [_WORD.findall(unicodedata.normalize("NFC", text)) for text in texts]
        if sum(map(len, written)) > limit or max(map(len, written), default=0) > MAX_PHRASE_WORDS:
            raise LimitError(
                f"A list may have {limit} words, and one phrase {MAX_PHRASE_WORDS}. Shorten it."
            )
        spellings: dict[str, str] = {}
        explicit: dict[str, list[Pronunciation]] = {}
        phrases = []
        for matches in written:
            phrase = []
            for word, sounds in matches:
                if word := word if sounds or word == UNKNOWN else bare_word(word):
                    phrase.append(spellings.setdefault(fold(word), word))
                    variants = explicit.setdefault(phrase[-1], [])
                    variants += (self._phones_of(word, s) for s in sounds.split("/")[1::2])
            phrases.append(tuple(phrase))
        if not explicit:
            raise InputError("The list of phrases has no words. Give at least one.")
        spoken = {w: s or self._required(w) for w, s in explicit.items() if w not in slots}
        entries = {word: tuple(dict.fromkeys(s))[:MAX_VARIANTS] for word, s in spoken.items()}
        return Phrases(tuple(dict.fromkeys(filter(None, phrases))), Lexicon(entries))

    def _phones_of(self, word: str, sound: str) -> Pronunciation:
        names = self._topology.phones
        phones = tuple(map(PhoneSpelling(names).__getitem__, sound.split()))
        silent = set(phones) <= {RESERVED_PHONES[SILENCE]}
        if silent or "" in phones or len(phones) > MAX_PRONUNCIATION:
            raise InputError(
                f"/{sound[:80]}/ is not a pronunciation of '{word[:80]}' in the model's phones. "
                f"Use these, with spaces between: {' '.join(names[len(RESERVED_PHONES) :])}"
            )
        return phones

    def pronounce(self, word: str) -> list[Pronunciation]:
        """Return a word's pronunciations; none, if its letters cannot be pronounced."""
        if word == UNKNOWN:
            return list(GARBAGE_PRONUNCIATIONS)
        listed = self._listed(word) if self._lexicon else []
        return listed or self._topology.pronounce(word, self._look_up)

    def _look_up(self, word: str) -> list[Pronunciation]:
        """Ask the lexicon, and else the G2P model. An acronym may also be read letter by letter."""
        if listed := self._listed(word):
            return listed
        sounds = list(self._guess(word.lower())) if len(word) <= MAX_WORD_LETTERS else []
        if word.isupper() and 1 < len(word) <= _MAX_ACRONYM:
            # A dictionary lists a letter's name after any word that the letter also is.
            names = [self._listed(letter)[-1:] for letter in word]
            sounds += [tuple(p for [name] in names for p in name)] if all(names) else []
        return sounds

    def knows(self, word: str) -> bool:
        """Return whether the lexicon has a word, in any letter case."""
        return bool(self._listed(word))

    def lexicon_of(self, words: Iterable[str]) -> Lexicon:
        """Return a lexicon of these words, in which one that cannot be pronounced is garbage."""
        return Lexicon({w: tuple(self.pronounce(w)) or GARBAGE_PRONUNCIATIONS for w in words})

    def _required(self, word: str) -> list[Pronunciation]:
        if not (sounds := self.pronounce(word)):
            example = " ".join(self._topology.phones[2:5])
            raise InputError(
                f"'{word[:80]}' cannot be pronounced from its letters. Write its numbers as words, "
                f"or give its phones after it, as in: {word[:80]} /{example}/"
            )
        return sounds

    def _listed(self, word: str) -> list[Pronunciation]:
        with self._loading:
            lexicon = self._lexicon or self._model.lexicon
            [name] = lexicon.spelled([word])
        return list(lexicon.entries[name]) if name else []

    def _run_g2p(self, word: str) -> tuple[Pronunciation, ...]:
        with self._loading:
            if self._g2p is None and self._model.spelling:
                self._g2p = G2P(self._model.spelling)
        return tuple(self._g2p.pronounce(word)) if self._g2p else ()
