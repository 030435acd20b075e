"""Pronounces written words, such as "$5" or "1984,", through their spoken forms."""

from collections.abc import Iterable
from itertools import chain, islice, product
from typing import TYPE_CHECKING

from latticework.decoder.phrases import MAX_VARIANTS, Pronouncer
from latticework.models.lexicon import MAX_PRONUNCIATION, Lexicon, Pronunciation
from latticework.models.model import Model

if TYPE_CHECKING:
    from latticework.decoder.alignment.verbalizer import Verbalizer

_VARIANTS_A_READING = 2


def verbalizer_of(
    model: Model, pronouncer: Pronouncer, language: str | None = None
) -> "Verbalizer":
    """Return the text normaliser for a model's lexicon, by default in the model's language."""
    # The rules for numbers are slow to import, and most transcriptions need none.
    from latticework.decoder.alignment.numbers import has_numbers
    from latticework.decoder.alignment.verbalizer import Verbalizer

    knows, stated = pronouncer.knows, model.manifest.provenance.get("language")
    if not (stated and has_numbers(str(stated))):
        stated = "en" if knows("seventeen") and knows("hundred") else None
    return Verbalizer(knows, language or stated)


def written_lexicon(model: Model, pronouncer: Pronouncer, words: Iterable[str]) -> Lexicon:
    """Return a lexicon in which a word with digits or signs has the phones of its readings."""
    entries = dict(pronouncer.lexicon_of(words).entries)
    for word in entries:
        if not (word.isalpha() or word.startswith("[") or pronouncer.knows(word)):
            verbalizer = model.once("the verbalizer", lambda: verbalizer_of(model, pronouncer))
            entries[word] = _pronounce_readings(pronouncer, verbalizer(word)) or entries[word]
    return Lexicon(entries)


def _pronounce_readings(
    pronouncer: Pronouncer, readings: Iterable[tuple[str, ...]]
) -> tuple[Pronunciation, ...]:
    sounds = (
        tuple(chain(*parts))
        for reading in readings
        for parts in islice(product(*map(pronouncer.pronounce, reading)), _VARIANTS_A_READING)
    )
    return tuple(dict.fromkeys(s for s in sounds if len(s) <= MAX_PRONUNCIATION))[:MAX_VARIANTS]
