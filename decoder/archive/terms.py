"""Turns text into terms, the form in which the words of a query and of a lattice are compared."""

import re
import unicodedata
from itertools import islice, product

from latticework._text import split_ideographs

Terms = tuple[str, ...]

_MAX_READINGS = 12
_APOSTROPHES = str.maketrans("’‘ʼ`´", "'''''")
_LATIN_ACCENTS = re.compile("(?<=[a-z])[\u0300-\u036f]+")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_ABBREVIATION = re.compile(r"&|\W*(mrs?|dr|st|prof|vs|etc|ok)\W*")
_SCALE, _CURRENCY = re.compile(r"\w+illion|thousand"), re.compile("dollar|pound|euro|cent|pence")
_ORDINAL = re.compile(r"(first|second|third|th)$")


def terms_of(text: str) -> Terms:
    """Return a text's words without capitals, punctuation or Latin accents.

    An apostrophe inside a word stays. Each Chinese or Japanese character is a term.
    """
    if text.isascii() and text.isalpha():
        return (text.lower(),)
    text = unicodedata.normalize("NFKD", text.translate(_APOSTROPHES)).casefold()
    text = unicodedata.normalize("NFC", _THOUSANDS.sub("", _LATIN_ACCENTS.sub("", text)))
    words = (word.strip("'") for word in "".join(map(_kept, text)).split())
    return tuple(term for word in words if word for term in split_ideographs(word))


def readings_of(text: str, language: str) -> list[Terms]:
    """Return a text's terms, and then those of the ways to say its numbers and abbreviations."""
    words = unicodedata.normalize("NFKC", text).casefold().split()
    ways = [_spoken(words, place, language) or [terms_of(w)] for place, w in enumerate(words)]
    spoken = (sum(parts, ()) for parts in islice(product(*ways), _MAX_READINGS))
    return [terms for terms in dict.fromkeys([terms_of(text), *spoken]) if terms]


def _kept(character: str) -> str:
    category = unicodedata.category(character)
    return character if category[0] in "LMN" or character == "'" else " " * (category != "Cf")


def _spoken(words: list[str], place: int, language: str) -> list[Terms]:
    """Return the ways to say a number or an abbreviation, and none for any other word."""
    word, following = words[place], "".join(words[place + 1 : place + 2])
    if not (re.search(r"\d", word) or (language == "en" and _ABBREVIATION.fullmatch(word))):
        return []
    # The rules for numbers are slow to import, and most queries need none.
    from latticework.decoder.alignment.numbers import has_numbers
    from latticework.decoder.alignment.verbalizer import Verbalizer

    if not has_numbers(language):
        return []
    ways = [" ".join(way) for way in Verbalizer(lambda _: False, language)(word)]
    if len(words) == 1 and word.isdigit():  # only in a date is 2 said as "second"
        ways = [way for way in ways if not _ORDINAL.search(way)]
    if word[0] in "$£€" and not _SCALE.match(following):  # the unit of `$5 million` comes later
        ways = [way for way in ways if _CURRENCY.search(way)] or ways
    return [terms_of(way) for way in ways]
