"""The words of a model that is being built: its lexicon, and those that are added on the way."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, cycle
from pathlib import Path
from typing import Any

import numpy as np

from latticework._progress import progress
from latticework._text import first_few, split_ideographs
from latticework._types import PathLike
from latticework.corpus.prose import read_prose, respell_for_lexicon
from latticework.decoder.phrases import MAX_LIST_WORDS, Pronouncer, without_pronunciations
from latticework.errors import InputError, ModelError
from latticework.graphs.grammar.slots import Phrase
from latticework.graphs.topology.interface import topology_of
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import MARKERS
from latticework.models.lm.ngram.sentences import END, Sentences
from latticework.models.model import Model

_log = logging.getLogger(__name__)


class Words:
    """The lexicon, and the words that are added to it on the way."""

    def __init__(self, model: Model, lexicon: Lexicon, slots: list[str]) -> None:
        self.base, self.slots = lexicon, slots
        self._pronouncer, self._added = Pronouncer(model, lexicon), dict[str, Any]()

    @staticmethod
    def read_lexicon(model: Model, path: PathLike, skip_unknown_phones: bool) -> Lexicon:
        """Read the lexicon that replaces the model's."""
        return Lexicon.read(path, topology_of(model).phones, skip_unknown_phones)

    def has_general_lm(self, model: Model) -> bool:
        """Return whether the model has n-grams for a text to join. A CTC model may have none."""
        return bool(self.base.entries)

    def read_text(self, path: Path, slots: dict[str, Sequence[Phrase]]) -> Sentences:
        """Read prose in the lexicon's spellings. Any slot that this fills leaves `slots`."""
        return respell_for_lexicon(read_prose([path]), self.base, self.slots)

    def stored_lexicon(self) -> Lexicon:
        """Return the lexicon for the new model's folder."""
        return self.lexicon()

    def lexicon(self) -> Lexicon:
        """Return the lexicon with the added words."""
        return replace(self.base, entries={**self.base.entries, **self._added})

    def of_phrases(self, lines: Sequence[str], inside: bool = False) -> Sequence[Phrase]:
        """Parse a list, and add its new words. A list `inside` a slot may not name slots."""
        lines = [self._phrase(line) for line in lines]
        parsed = self._pronouncer.parse(lines, MAX_LIST_WORDS, () if inside else self.slots)
        for warning in parsed.warnings:
            _log.warning("%s", warning)
        for word, sounds in parsed.lexicon.entries.items():
            [name] = self.base.spelled([word])
            if name is None or sounds != self.base.entries[name]:
                self._added[word] = sounds
        return parsed.phrases

    def of_terms(self, lines: Sequence[str]) -> Sequence[Phrase]:
        """Parse terms for the n-grams. A known word keeps its spelling, and gains any phones."""
        terms = self.of_phrases(lines, inside=True)
        words = list(dict.fromkeys(chain(*terms)))
        names = dict(zip(words, self.base.spelled(words), strict=True))
        for word, name in names.items():
            if name and word in self._added:
                sounds = (*self._added.pop(word), *self.base.entries[name])
                self._added[name] = tuple(dict.fromkeys(sounds))
        return [[names[word] or word for word in term] for term in terms]

    def add(self, words: Sequence[str]) -> list[str]:
        """Add the new words by G2P, and return those that cannot be pronounced."""
        others = {*MARKERS, *self.slots, *self._added}
        listed = zip(words, self.base.spelled(words), strict=True)
        new = [word for word, name in listed if name is None and word not in others]
        sounds = {}
        with progress("Pronouncing new words", len(new)) as advance:
            for word in new:
                sounds[word] = tuple(self._pronouncer.pronounce(word))
                advance()
        self._added |= (added := {word: prons for word, prons in sounds.items() if prons})
        if added:
            self._report(list(added))
        return [word for word in new if word not in added]

    def require(self, words: Sequence[str]) -> None:
        """Add a grammar's new words, and refuse if any cannot be pronounced."""
        if not words:
            raise InputError("The grammar has no words. Give it at least one.")
        if failed := self.add(words):
            raise InputError(
                f"These words of the grammar cannot be pronounced: {first_few(failed)}. Write "
                "numbers as words, give them in --lexicon, or fill a $slot with --class."
            )

    def _phrase(self, line: str) -> str:
        return line

    def _report(self, added: list[str]) -> None:
        _log.info(
            "%d new words are pronounced from their letters: %s", len(added), first_few(added)
        )


class SpelledWords(Words):
    """The words of an attention decoder, which spells them itself and has no pronunciations."""

    @staticmethod
    def read_lexicon(model: Model, path: PathLike, skip_unknown_phones: bool) -> Lexicon:
        """Refuse a lexicon."""
        raise ModelError(
            f"{model.folder}: spells words itself, and takes no lexicon. Give them in --text."
        )

    def has_general_lm(self, model: Model) -> bool:
        """Return whether the model was built with n-grams."""
        return bool(model.search_language_part) and not model.whole_sentences_only

    def read_text(self, path: Path, slots: dict[str, Sequence[Phrase]]) -> Sentences:
        """Fill the slots in the text itself, since a grammar would confine the decoder to it.

        Each Chinese or Japanese character is a word, as it is in the search.
        """
        text = super().read_text(path, slots)
        for slot in slots.keys() & text.vocabulary:
            text = _fill_text(text, slot, slots.pop(slot))
        return text.respelled(lambda word: list(filter(_has_letter, split_ideographs(word))))

    def of_terms(self, lines: Sequence[str]) -> Sequence[Phrase]:
        """Parse terms for the n-grams, in the user's spelling."""
        terms = self.of_phrases(lines, inside=True)
        split = [list(chain(*map(split_ideographs, term))) for term in terms]
        self.add(list(dict.fromkeys(chain(*split))))
        return split

    def stored_lexicon(self) -> Lexicon:
        """Return the source's lexicon, which is empty."""
        return self.base

    def _phrase(self, line: str) -> str:
        return without_pronunciations(line)

    def _report(self, added: list[str]) -> None:
        """Say nothing, since every word is new."""


WORDS: dict[str, type[Words]] = {"tokens": SpelledWords}
"""By first pass. Any other one has a lexicon."""


def _has_letter(word: str) -> bool:
    return any(map(str.isalnum, word))


def _fill_text(text: Sentences, slot: str, phrases: Sequence[Phrase]) -> Sentences:
    """Put the phrases in a slot in turn, repeating its sentences until all have been used."""
    words = np.array(text.vocabulary, object)[text.tokens]
    sentences = [part.tolist() for part in np.split(words, 1 + np.flatnonzero(text.tokens == END))]
    carriers, turns = [sentence for sentence in sentences if slot in sentence], cycle(phrases)
    sentences += carriers * ((len(phrases) - 1) // len(carriers))
    filled = (chain(*(next(turns) if w == slot else [w] for w in line)) for line in sentences)
    return Sentences.of(["\n".join(map(" ".join, filled))])
