"""Pronounces written words, such as "$5" or "1984,", through their spoken forms."""

from collections.abc import Iterable

from latticework.decoder.phrases import Pronouncer
from latticework.models.lexicon import Lexicon


def written_lexicon(pronouncer: Pronouncer, words: Iterable[str]) -> Lexicon:
    """Return a lexicon in which a word with digits or signs has the phones of its readings."""
    entries = dict(pronouncer.lexicon_of(words).entries)
    for word in entries:
        if not (word.isalpha() or word.startswith("[") or pronouncer.knows(word)):
            entries[word] = pronouncer.read_aloud(word) or entries[word]
    return Lexicon(entries)
