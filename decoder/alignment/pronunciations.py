"""The readings and pronunciations of a text's words, with those that the user adds."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from latticework._text import bare_word
from latticework._types import PathLike
from latticework.decoder.alignment.verbalizer import Reading
from latticework.decoder.phrases import GARBAGE_PRONUNCIATIONS, UNKNOWN, Pronouncer
from latticework.errors import InputError
from latticework.graphs.topology.interface import topology_of
from latticework.models.hmm import RESERVED_PHONES
from latticework.models.lexicon import Lexicon, Pronunciation
from latticework.models.model import Model

Readings = Callable[[str], tuple[Reading, ...]]
"""Gives a written word's spoken forms, the likeliest first."""

_NOISE = re.compile(r"(\[[^][]+]|\{[^{}]+}|<(?!/|(?:s|sil|eps|[biu])>)[^<>]+>)[.,;:!?]*")


def read_added_lexicon(model: Model, path: PathLike, skip_unknown_phones: bool = False) -> Lexicon:
    """Read pronunciations to add to a model's. They must be in its phones."""
    phones = topology_of(model).phones
    if len(phones) == len(RESERVED_PHONES):
        raise InputError(f"{path}: is of no use, since the model has no phones. Leave it out.")
    return Lexicon.read(path, phones, skip_unknown_phones)


def lexicon_text(entries: Mapping[str, Sequence[Sequence[str]]]) -> str:
    """Return a lexicon's file, sorted, with a line for each pronunciation."""
    return "".join(f"{w}\t{' '.join(phones)}\n" for w in sorted(entries) for phones in entries[w])


class TextPronouncer(Pronouncer):
    """Pronounces words by the model's lexicon and an `added` one, and guesses only the rest."""

    def __init__(self, model: Model, added: Lexicon | None = None) -> None:
        super().__init__(model)
        self._added = added or Lexicon({})

    def pronounce(self, word: str) -> list[Pronunciation]:
        """Return the model's pronunciations of a word, and then the added ones."""
        if not (name := self._added.spelled([word])[0]):
            return super().pronounce(word)
        is_listed = self._topology.open_vocabulary or super().knows(word)
        own = super().pronounce(word) if is_listed else []
        return list(dict.fromkeys([*own, *self._added.entries[name]]))

    def knows(self, word: str) -> bool:
        """Return whether either lexicon has a word, in any letter case."""
        return bool(self._added.spelled([word])[0]) or super().knows(word)

    def unknown_words(self, words: Iterable[str]) -> dict[str, tuple[Pronunciation, ...]]:
        """Return the words that no lexicon has, each with its guessed pronunciations or garbage.

        A model that spells its words lacks only those that it has no letters for.
        """
        guesses = {w: tuple(self.pronounce(w)) for w in words if w != UNKNOWN and not self.knows(w)}
        return {
            word: sounds or GARBAGE_PRONUNCIATIONS
            for word, sounds in guesses.items()
            if not (sounds and self._topology.open_vocabulary)
        }

    def weighted(self, words: Mapping[str, str]) -> Lexicon:
        """Return a lexicon that pronounces each key as its value, with the probabilities listed."""
        sounds = self.lexicon_of(dict.fromkeys(words.values())).entries
        costs, pauses = {}, {}
        for lexicon in (self._model.lexicon, self._added):
            if lexicon.costs or lexicon.pauses:
                for key, name in zip(words, lexicon.spelled(words.values()), strict=True):
                    for sound in lexicon.entries[name] if name else ():
                        costs[key, sound] = lexicon.costs.get(row := (name or "", sound), 0)
                        if row in lexicon.pauses:
                            pauses[key, sound] = lexicon.pauses[row]
        return Lexicon({key: sounds[w] for key, w in words.items()}, costs=costs, pauses=pauses)

    def loose_readings(self, verbalize: Readings) -> Readings:
        """Extend text normalisation: a word of the added lexicon may be read as it is written."""
        if not self._added.entries:
            return verbalize
        return lambda written: _with_entry(self._added, written, verbalize(written))

    def exact_readings(self, verbalize: Readings, normalized: bool) -> Readings:
        """Return the readings of a transcript's words. A tag such as `[laugh]` is any sound.

        In a `normalized` text, which has one letter case, a listed word stands only for itself.
        """

        def read(written: str) -> tuple[Reading, ...]:
            lexicons = self._added, self._model.lexicon
            if noise := _NOISE.fullmatch(written):
                names = (lexicon.spelled([noise[1]])[0] for lexicon in lexicons)
                return ((next(filter(None, names), UNKNOWN),),)
            is_plain = normalized and written.isalpha() and self.knows(written)
            ways = () if is_plain else tuple(map(self._split_clitics, verbalize(written)))
            for lexicon in reversed(lexicons):
                ways = _with_entry(lexicon, written, ways)
            return ways

        return read

    def _split_clitics(self, reading: Reading) -> Reading:
        """Split each unlisted word whose two parts are listed, as `l'homme` may be."""
        words: list[str] = []
        for word in reading:
            head, mark, rest = word.partition("'")
            apart = rest and not self.knows(word) and self.knows(rest)
            lexicons = self._added, self._model.lexicon
            apart = apart and any(lexicon.spelled([head + mark])[0] for lexicon in lexicons)
            words += [head + mark, rest] if apart else [word]
        return tuple(words)


def _with_entry(lexicon: Lexicon, written: str, ways: tuple[Reading, ...]) -> tuple[Reading, ...]:
    """Put the lexicon's entry for a written word, if it has one, before its other readings."""
    name = next(filter(None, lexicon.spelled([written, bare_word(written)])), None)
    if not (name and any(map(str.isalnum, name))):
        return ways
    name = name.lower() if lexicon.spelled([name.lower()]) == [name] else name
    return tuple(dict.fromkeys([(name,), *ways]))
