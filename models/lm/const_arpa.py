"""Kaldi's `ConstArpaLm` (`G.carpa`), an n-gram model that is queried where it is mapped."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._mapping import mapped
from latticework._text import WordIndex
from latticework._types import Ints
from latticework.errors import InputError
from latticework.models.lm.interface import SENTENCE_END, NativeForm, RescoringLm

_MAX_ORDER = 32


class ConstArpaLm(RescoringLm):
    """A back-off n-gram model whose words are numbers. `index` finds a word's number.

    A word that has a number and no unigram is scored as the model's unknown word, as in Kaldi.
    """

    charges_oov = True

    def __init__(self, path: Path, index: WordIndex) -> None:
        self._index, self._data, self._at = index, mapped(path), 0
        try:
            self._expect(b"\0B<ConstArpaLm> <LmInfo> ")
            start, self._end, self._unknown, order = (self._integer() for _ in range(4))
            cells = self._table(b"</LmInfo> <LmStates> ", 4)
            self._unigrams = self._table(b"</LmStates> <LmUnigram> ", 8).copy().view("<i8")
            overflows = self._table(b"</LmUnigram> <LmOverflow> ", 8).copy().view("<i8")
            self._expect(b"</LmOverflow> </ConstArpaLm>")
            numbers = start, self._end, max(self._unknown, 0)
            if order > _MAX_ORDER or not all(0 <= n < len(self._unigrams) for n in numbers):
                raise ValueError("its header is not valid")
            self._scorer = _native.ConstArpa(cells, self._unigrams, overflows, max(order, 0), start)
        except (ValueError, struct.error) as error:
            raise InputError(
                f"{path}: is not a G.carpa of Kaldi's: {error}. Copy it again, or remove it."
            ) from None

    def oov_words(self, words: Sequence[str]) -> set[str]:
        """Return the words that have no number, in any letter case."""
        return self._index.missing(words)

    def native_form(self, words: Sequence[str]) -> NativeForm:
        """Prepare to score a lattice with the native scorer."""
        ids = np.array(self._index.find(words), np.int32)
        listed = (ids < len(self._unigrams)) & (self._unigrams.take(ids, mode="clip") > 0)
        ids[(ids >= 0) & ~listed] = self._unknown
        ids[[word == SENTENCE_END for word in words]] = self._end
        return self._scorer, ids, 0

    def _take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self._data) - self._at:
            raise ValueError("it is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def _expect(self, tokens: bytes) -> None:
        if self._take(len(tokens)) != tokens:
            raise ValueError(f"it lacks {tokens.split()[-1].decode()}")

    def _integer(self) -> int:
        """Read an integer, which its size precedes. Versions of Kaldi differ in the sizes."""
        return int(
            struct.unpack("<i" if (size := self._take(1)[0]) == 4 else "<q", self._take(size))[0]
        )

    def _table(self, tokens: bytes, width: int) -> Ints:
        self._expect(tokens)
        return np.frombuffer(self._take(width * self._integer()), np.uint8)
