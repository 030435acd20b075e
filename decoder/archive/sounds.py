"""How terms sound: as the bundled model's phones in English, and as letters in other languages."""

import math
import re
import unicodedata
import zlib
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from latticework._ragged import offsets_of
from latticework._storage import Format
from latticework._types import Arrays
from latticework.errors import LatticeworkError, ModelError
from latticework.models import parts
from latticework.models.cache import cached, compiled_name
from latticework.models.manifest import MANIFEST

if TYPE_CHECKING:
    from latticework.decoder.archive.compiled_g2p import CompiledG2P

# Indexes store symbols, so these numbers are part of their format.
SYMBOLS = 128
PAUSE, NOISE, FIRST_PHONE = 0, 1, 2
PHONES = (  # noqa: SIM905
    "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W "
    "Y Z ZH"
).split()
FIRST_LETTER = FIRST_PHONE + len(PHONES)

UNKNOWN_RARITY = 20.0
_MAX_LETTERS, _MAX_VARIANTS, _BUCKETS = 40, 3, 1 << 14
_MODEL = parts.BUNDLED / parts.DEFAULT_MODEL
_FORMAT = Format("search dictionary", 1, ModelError, "Delete it.")
_NUMBERS = {phone: number for number, phone in enumerate(PHONES, FIRST_PHONE)}
_ENGLISH_WORD = re.compile(r"[a-z']+")


@dataclass(frozen=True)
class Sound:
    """A term's pronunciations, the likeliest first, with a byte for each symbol."""

    variants: tuple[bytes, ...]
    rarity: float
    """Its negative log unigram probability, or `UNKNOWN_RARITY` for an OOV word."""


class Pronouncer:
    """Pronounces terms. It reads small compiled files from the cache, and loads no model."""

    def __call__(self, term: str, english: bool) -> Sound:
        """Return a term's phones from the lexicon or by G2P, or else its letters."""
        if not (english and _ENGLISH_WORD.fullmatch(term) and len(term) <= _MAX_LETTERS):
            return Sound((letters_of(term),), UNKNOWN_RARITY)
        return self.listed(term) or self.guessed(term)

    def listed(self, term: str) -> Sound | None:
        """Return the English lexicon's entry, if there is one."""
        key, entries = term.encode(), self._dictionary
        start, end = entries["offsets"][(bucket := zlib.crc32(key) % _BUCKETS) : bucket + 2]
        for line in entries["lines"][start:end].tobytes().split(b"\xff"):
            if line.startswith(key + b"\xfe"):
                _, rarity, *variants = line.split(b"\xfe")
                return Sound(tuple(variants), float(rarity))
        return None

    def guessed(self, term: str) -> Sound:
        """Return the pronunciations that grapheme-to-phoneme conversion (G2P) gives."""
        variants = tuple(map(_phones, self._g2p.pronounce(term, _MAX_VARIANTS)))
        return Sound(variants or (letters_of(term),), UNKNOWN_RARITY)

    def warm_up(self) -> None:
        """Compile the files, so that the first query does not have to."""
        _ = self._dictionary, self._g2p

    @cached_property
    def _dictionary(self) -> Arrays:
        def load(path: Path) -> Arrays:
            with _FORMAT.open(path) as arrays:
                return arrays

        try:
            name = _cache_name("search-dictionary")
            return cached(_MODEL, name, lambda path: _FORMAT.save_mapped(path, _compile()), load)
        except LatticeworkError:  # a search must work where nothing can be written
            return _compile()

    @cached_property
    def _g2p(self) -> "CompiledG2P":
        from latticework.decoder.archive.compiled_g2p import CompiledG2P

        return CompiledG2P.of(_MODEL, _cache_name("search-g2p"))


@cache
def shared_pronouncer() -> Pronouncer:
    """Return the process's one pronouncer."""
    return Pronouncer()


def _cache_name(kind: str) -> str:
    return compiled_name(kind, (_MODEL / MANIFEST).read_bytes(), _FORMAT.version)


def _phones(pronunciation: tuple[str, ...]) -> bytes:
    return bytes(_NUMBERS.get(phone, NOISE) for phone in pronunciation)


def letters_of(term: str) -> bytes:
    """Return a symbol for each letter, and one for a doubled one. An alphabet's are distinct."""
    letters = (c for c in unicodedata.normalize("NFD", term) if c.isalnum())
    single = re.sub(r"(\D)\1", r"\1", "".join(letters))[:_MAX_LETTERS]
    return bytes(FIRST_LETTER + ord(c) % (SYMBOLS - FIRST_LETTER) for c in single) or bytes([NOISE])


def _compile() -> Arrays:
    """Lay out the English lexicon, with its words' rarities, as a hash table of lines."""
    from latticework.models.model import Model

    model = Model(_MODEL)
    lexicon, probabilities = model.lexicon, model.common_words(1 << 30)
    buckets = [bytearray() for _ in range(_BUCKETS)]
    for word, variants in lexicon.entries.items():
        costs = [lexicon.costs.get((word, variant), 0) for variant in variants]
        order = sorted(range(len(variants)), key=costs.__getitem__)[:_MAX_VARIANTS]
        rarity = UNKNOWN_RARITY
        if probabilities.get(word):
            rarity = min(-math.log(probabilities[word]), UNKNOWN_RARITY - 1)
        fields = word.encode(), b"%.1f" % rarity, *(_phones(variants[n]) for n in order)
        buckets[zlib.crc32(fields[0]) % _BUCKETS] += b"\xfe".join(fields) + b"\xff"
    offsets = offsets_of(np.array(list(map(len, buckets))))
    return {"offsets": offsets, "lines": np.frombuffer(b"".join(buckets), np.uint8)}
