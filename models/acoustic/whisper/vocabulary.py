"""Whisper's tokens: the bytes of its text tokens, and the ids of its special ones."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges
from latticework._storage import Format, pack_strings
from latticework._text import UNSPACED_MARKS, split_ideographs
from latticework._types import Ints
from latticework.errors import ModelError
from latticework.models import parts

_FORMAT = Format("Whisper vocabulary", 1, ModelError, parts.REMEDY)
_TEXT, _STARTS_WORD, _ENDS_CLAUSE, _SUPPRESSED = range(4)
_CLOSING_MARKS = ".,?!:;%»…"  # these belong to the word before, even after a space
_CODE_POINTS = 0x1_0000
_ARRAYS = ("offsets", "text", "kinds", "folded")
_LANGUAGE = re.compile(r"<\|([a-z]{2,3})\|>")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Text token t is the bytes `text[offsets[t] : offsets[t + 1]]`. The end token follows them."""

    offsets: Ints
    text: Ints
    kinds: Ints
    """[text tokens]: whether each starts a word, ends a clause, or is never written."""
    folded: Ints
    """By code point, the letter that it matches, as `native/search/spelling.h` describes."""
    special: dict[str, int]
    """The ids of the other tokens, by their names without the brackets, such as `translate`."""
    languages: tuple[str, ...]
    """The codes of the languages that it knows."""

    @classmethod
    def of(
        cls, tokens: Mapping[str, int], suppressed: Iterable[int], multilingual: bool
    ) -> "Vocabulary":
        """Build it from a byte-level tokeniser's tokens, and the ids that must not be written."""
        end, byte_of = tokens["<|endoftext|>"], _byte_alphabet()
        names = {number: name for name, number in tokens.items()}
        pieces = [bytes(map(byte_of.__getitem__, names[number])) for number in range(end)]
        kinds = np.array(list(map(_kind, pieces)), np.uint8)
        kinds[[number for number in suppressed if 0 <= number < end]] = _SUPPRESSED
        special = {n[2:-2]: i for n, i in tokens.items() if i >= end and not n[2].isdigit()}
        codes = tuple(match[1] for match in map(_LANGUAGE.fullmatch, tokens) if match)
        offsets = offsets_of(np.array(list(map(len, pieces)))).astype(np.int32)
        text = np.frombuffer(b"".join(pieces), np.uint8)
        folded = np.array([_folded(chr(code)) for code in range(_CODE_POINTS)], np.int32)
        return cls(offsets, text, kinds, folded, special, codes if multilingual else ("en",))

    @cached_property
    def native(self) -> _native.TokenTable:
        """The text tokens, as the search reads them."""
        return _native.TokenTable(self.offsets, self.text, self.kinds, self.folded)

    def texts(self, tokens: Ints, lengths: Ints) -> list[str]:
        """Decode runs of tokens, which have these `lengths`."""
        sizes = self.offsets[tokens + 1] - self.offsets[tokens]
        data = self.text[ranges(self.offsets[tokens], sizes)].tobytes()
        edges = offsets_of(sizes)[offsets_of(lengths)].tolist()
        return [data[begin:end].decode(errors="ignore") for begin, end in pairwise(edges)]

    def spell(self, texts: Iterable[str]) -> tuple[Ints, Ints]:
        """Return the offsets and the letters of each text, as the search would match it."""
        lines = "".join(text.replace("\n", " ") + "\n" for text in texts).encode(errors="ignore")
        return self.native.spell(np.frombuffer(lines, np.uint8))

    def save(self, path: Path) -> None:
        """Write it as safetensors."""
        header = pack_strings([json.dumps([self.special, self.languages])])
        _FORMAT.save_mapped(path, {n: getattr(self, n) for n in _ARRAYS} | {"header": header})

    @classmethod
    def load(cls, path: Path) -> "Vocabulary":
        """Read the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            special, languages = json.loads(arrays["header"].tobytes())
            offsets, text, kinds, folded = (arrays[name] for name in _ARRAYS)
            vocabulary = cls(offsets, text, kinds, folded, special, tuple(languages))
            _ = vocabulary.native
            return vocabulary


def _byte_alphabet() -> dict[str, int]:
    """Return the byte that each character of a byte-level BPE vocabulary stands for."""
    printable = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
    others = (byte for byte in range(256) if byte not in printable)
    return {chr(b): b for b in printable} | {chr(256 + n): b for n, b in enumerate(others)}


def _kind(piece: bytes) -> int:
    text = piece.decode(errors="replace")
    if any(c != " " and (c.isspace() or unicodedata.category(c) == "Cc") for c in text):
        return _SUPPRESSED  # a line end in a word would break every output format
    if text.startswith(" ") and (text == " " or text.strip(" " + _CLOSING_MARKS)):
        return _STARTS_WORD
    return _ENDS_CLAUSE if text.endswith(tuple(UNSPACED_MARKS)) else _TEXT


def _folded(character: str) -> int:
    category = unicodedata.category(character)
    if character in "'’":
        return ord("'")
    if category[0] not in "LMN":
        return 0 if category == "Cf" else ord(" ")
    if category == "Nd":
        return -ord(str(unicodedata.digit(character)))
    letter = character.lower()[0].replace("ё", "е").replace("ς", "σ")
    return -ord(letter) if len(split_ideographs(2 * letter)) > 1 else ord(letter)
