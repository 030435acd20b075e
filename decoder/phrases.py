"""The user's words and phrases: how they are written, and how they are pronounced."""

import re
import threading
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, islice, product
from pathlib import Path
from typing import TYPE_CHECKING

from latticework._text import TextLimit, bare_word, first_few, fold, text_lines
from latticework.decoder.g2p import G2P, g2p_of
from latticework.errors import InputError, LimitError
from latticework.graphs.templates.documents import SUFFIXES, place_of, placed, read_document
from latticework.graphs.topology.interface import topology_of
from latticework.models.command_lists import ClassValues, Entry
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import MAX_PRONUNCIATION, Lexicon, PhoneSpelling, Pronunciation

if TYPE_CHECKING:
    from latticework.decoder.alignment.verbalizer import Verbalizer

UNKNOWN = "[unk]"
GARBAGE_PRONUNCIATIONS: tuple[Pronunciation, ...] = ((RESERVED_PHONES[GARBAGE],),)
MAX_WORDS = 5000
MAX_LIST_WORDS = 1_000_000
"""For a list that is compiled into a model, or looked for in lattices."""
MAX_PHRASE_WORDS = 100
MAX_WORD_LETTERS = 64
MAX_VARIANTS = 8

_WORD = re.compile(r"(\S+)((?:\s+/[^/]+/)*)")
_READ_ALOUD = re.compile(r"[\d&%+=@°#$£€]")
_WITH_SIGN = re.compile(r"^[&@]$|#\d+|\d\S*%")
# Round brackets alone are left to names, such as "Queen (Live)".
_TEMPLATE = re.compile(r"\||\[[^\[\]]+\]|\{[^{}]+\}|<[^<>\s]+>|\(-?\d+\.\.-?\d")
_MAX_ACRONYM = 5
_VARIANTS_A_READING = 2
_CHARACTERS_A_WORD, _MAX_CHARACTERS = 400, 64_000_000  # of a list's file, with the phones
_NO_WORDS = "The list of phrases has no words. Give at least one."
_PHONES_NAMED = 200  # a CTC model may have thousands
_NAMED = 20  # of the entries that are left out


def read_phrases(path: Path | None, limit: int = MAX_LIST_WORDS) -> list[str]:
    """Read a file with one phrase on each line; with no file, return none.

    Reading stops with `LimitError` as soon as there are more words than the `limit`.
    """
    remedy = f"This list may have {limit:,} words. Shorten it, or check the path."
    size = TextLimit(min(limit * _CHARACTERS_A_WORD, _MAX_CHARACTERS), remedy)
    phrases, room = [], limit
    for number, line in text_lines(path, size) if path else ():
        phrases.append(placed(line, f"{path}:{number}"))
        room -= sum(1 for _ in islice(_WORD.finditer(line), room + 1))
        if room < 0:
            raise LimitError(f"{path}:{number}: there are too many words. {remedy}")
    if path and not phrases:
        raise InputError(f"{path}: is empty. Give one word or phrase a line.")
    return phrases


def read_class(path: Path) -> ClassValues:
    """Read a class: a phrase on each line, or by its suffix a YAML or JSON list.

    That list has phrases, or objects with `in`, `out` and `context`. It may be under `values`.
    """
    if path.suffix.lower() not in SUFFIXES:
        refuse_templates(phrases := read_phrases(path), path)
        return phrases
    document = read_document(path)
    values = document.get("values") if isinstance(document, dict) else document
    if not isinstance(values, list):
        raise InputError(
            f"{path}:1: is not a list. Give a list of phrases, or of objects with 'in', 'out' and "
            "'context'."
        )
    refuse_templates([Entry.of(value, place_of(value, path)).text for value in values], path)
    return values


def refuse_templates(phrases: Iterable[str], name: object) -> None:
    """Raise `InputError` at the first phrase with template syntax. `name` stands for the list."""
    for phrase in phrases:
        if fault := _template_fault(_WORD.findall(phrase)):
            raise InputError(f"{place_of(phrase, name)}: {fault}")


def _template_fault(written: Sequence[tuple[str, str]]) -> str | None:
    """Describe a phrase's template syntax, if it has any. A word with phones may be anything."""
    text = " ".join([word for word, phones in written if not phones and word != UNKNOWN])
    if not (syntax := _TEMPLATE.search(text)):
        return None
    return (
        f"{_quoted(' '.join(word for word, _ in written))} has template syntax, "
        f"{_quoted(syntax[0])}. Write each phrase out in plain words, or give templates to "
        "'graph build --intents'."
    )


def without_pronunciations(phrase: str) -> str:
    """Return a phrase's words alone, for a model that has no phones."""
    return " ".join(word for word, _ in _WORD.findall(phrase))


def written_words(phrase: str) -> list[str]:
    """Split a phrase into words, each with the pronunciations that follow it."""
    return [match[0] for match in _WORD.finditer(phrase)]


def _bare(word: str) -> str:
    """Strip the punctuation around a word, except for signs that are spoken: `&`, `#1`, `5%`."""
    bare = bare_word(word)
    signed = _WITH_SIGN.search(word[:MAX_WORD_LETTERS])
    return signed[0] if signed and bare in signed[0] else bare


def _quoted(text: str, mark: str = "'") -> str:
    """Quote the start of a user's text for a message, which may become an HTTP header."""
    return mark + "".join(c if c.isprintable() else "?" for c in text[:80]) + mark


@dataclass(frozen=True)
class Phrases:
    """A parsed list of hotwords or commands."""

    phrases: tuple[tuple[str, ...], ...]
    lexicon: Lexicon
    """The pronunciations of the phrases' words, in the user's spelling."""
    warnings: tuple[str, ...] = ()
    """Which entries were left out, and why."""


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
        self,
        texts: Sequence[str],
        limit: int = MAX_WORDS,
        slots: Container[str] = (),
        required: bool = True,
    ) -> Phrases:
        """Parse phrases, in which any word may be followed by pronunciations: `gif /JH IH F/`.

        `slots` are words that stand for others, and are not pronounced. A phrase that cannot be
        pronounced is left out with a warning. If none remains, that is an error where the list is
        `required`, or where one has wrong phones or template syntax.
        """
        written = [_WORD.findall(unicodedata.normalize("NFC", text)) for text in texts]
        if sum(map(len, written)) > limit or max(map(len, written), default=0) > MAX_PHRASE_WORDS:
            raise LimitError(
                f"A list may have {limit} words, and one phrase {MAX_PHRASE_WORDS}. Shorten it."
            )
        phrases, explicit, faults = self._split(written)
        sounds = {w: s or self._spoken(w) for w, s in explicit.items() if w not in slots}
        mute = {word for word, variants in sounds.items() if not variants}
        usable, left_out = list[tuple[str, ...]](), list[tuple[str, ...]]()
        for phrase in dict.fromkeys(phrases):
            # A sign that has no reading is punctuation.
            words = tuple(w for w in phrase if w not in mute or any(map(str.isalnum, w)))
            if words and mute.isdisjoint(words):
                usable.append(words)
            else:
                left_out.append(phrase)
        if not usable and (required or faults or not left_out):
            advice = [self._advice(left_out, mute)] if left_out else []
            raise InputError([*faults.values(), *advice, _NO_WORDS][0])
        warnings = [f"an entry is left out: {fault}" for fault in [*faults.values()][:1]]
        if len(faults) > 1:
            names = first_few(map(_quoted, [*faults][1:]), _NAMED)
            warnings.append(f"{len(faults) - 1} more are left out for phones or syntax: {names}.")
        if left_out:
            names = first_few((_quoted(" ".join(phrase)) for phrase in left_out), _NAMED)
            count = f"{len(left_out)} entries are" if left_out[1:] else "an entry is"
            warnings.append(f"{count} left out: {names}. {self._advice(left_out, mute)}")
        kept = (word for word in dict.fromkeys(chain(*usable)) if word in sounds)
        entries = {word: tuple(dict.fromkeys(sounds[word]))[:MAX_VARIANTS] for word in kept}
        return Phrases(tuple(dict.fromkeys(usable)), Lexicon(entries), tuple(warnings))

    def _split(
        self, written: Iterable[Sequence[tuple[str, str]]]
    ) -> tuple[list[tuple[str, ...]], dict[str, list[Pronunciation]], dict[str, str]]:
        """Return the phrases, the phones given for each word, and each other phrase's fault."""
        spellings, explicit = dict[str, str](), dict[str, list[Pronunciation]]()
        phrases, faults = [], {}
        for matches in written:
            if fault := _template_fault(matches):
                faults[" ".join(map("".join, matches))] = fault
                continue
            try:
                given = [[self._phones_of(w, s) for s in x.split("/")[1::2]] for w, x in matches]
            except InputError as error:
                faults[" ".join(map("".join, matches))] = str(error)
                continue
            phrase = []
            for (word, _), variants in zip(matches, given, strict=True):
                if word := word if variants or word == UNKNOWN else _bare(word):
                    phrase.append(spellings.setdefault(fold(word), word))
                    explicit.setdefault(phrase[-1], []).extend(variants)
            phrases += [tuple(phrase)] if phrase else []
        return phrases, explicit, faults

    def _advice(self, left_out: Sequence[Sequence[str]], mute: Container[str]) -> str:
        word = next(word for word in left_out[0] if word in mute)
        phones = " ".join(self._topology.phones[len(RESERVED_PHONES) :][:3])
        return f"{_quoted(word)} cannot be pronounced from its letters. Write it as it is said" + (
            f", or give its phones after it, as in /{phones}/." if phones else "."
        )

    def _phones_of(self, word: str, sound: str) -> Pronunciation:
        names = self._topology.phones
        phones = tuple(map(PhoneSpelling(names).__getitem__, sound.split()))
        silent = set(phones) <= {RESERVED_PHONES[SILENCE]}
        if silent or "" in phones or len(phones) > MAX_PRONUNCIATION:
            usable = " ".join(names[len(RESERVED_PHONES) :][:_PHONES_NAMED])
            raise InputError(
                f"{_quoted(sound, '/')} is not a pronunciation of {_quoted(word)} in the model's "
                f"phones. Use these, with spaces between: {usable}"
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

    def spoken_lexicon(self, words: Iterable[str]) -> Lexicon:
        """Return a lexicon of those words that can be pronounced, or read aloud as numbers are."""
        sounds = {word: tuple(dict.fromkeys(self._spoken(word)))[:MAX_VARIANTS] for word in words}
        return Lexicon({word: variants for word, variants in sounds.items() if variants})

    def verbalizer(self, language: str | None = None) -> "Verbalizer":
        """Return the text normaliser for the lexicon, by default in the model's language."""
        # The rules for numbers are slow to import, and most transcriptions need none.
        from latticework.decoder.alignment.numbers import has_numbers
        from latticework.decoder.alignment.verbalizer import Verbalizer

        stated = self._model.manifest.provenance.get("language")
        if not (stated and has_numbers(str(stated))):
            stated = "en" if self.knows("seventeen") and self.knows("hundred") else None
        return Verbalizer(self.knows, language or stated)

    def read_aloud(self, word: str) -> tuple[Pronunciation, ...]:
        """Return the pronunciations of a written word's spoken forms, as for `$5` or `1984`."""
        sounds = (
            tuple(chain(*parts))
            for reading in self._verbalizer(word)
            for parts in islice(product(*map(self.pronounce, reading)), _VARIANTS_A_READING)
        )
        return tuple(dict.fromkeys(s for s in sounds if len(s) <= MAX_PRONUNCIATION))[:MAX_VARIANTS]

    @cached_property
    def _verbalizer(self) -> "Verbalizer":
        return self.verbalizer()

    def _spoken(self, word: str) -> list[Pronunciation]:
        """Pronounce a word of a list. A model with no phones matches digits and signs itself."""
        has_phones = len(self._topology.phones) > len(RESERVED_PHONES)
        if has_phones and _READ_ALOUD.search(word) and not self.knows(word):
            return [*self.read_aloud(word), *self.pronounce(word)]
        return self.pronounce(word)

    def _listed(self, word: str) -> list[Pronunciation]:
        with self._loading:
            lexicon = self._lexicon or self._model.lexicon
            name = lexicon.spelled([word])[0] or lexicon.spelled([bare_word(word)])[0]
        return list(lexicon.entries[name]) if name else []

    def _run_g2p(self, word: str) -> tuple[Pronunciation, ...]:
        with self._loading:
            self._g2p = self._g2p or g2p_of(self._model)
        return tuple(self._g2p.pronounce(word)) if self._g2p else ()
