"""Reads PocketSphinx's binary trie, the form in which its general English trigram ships.

The trie is reversed: a word first, then its history from the nearest word back. Records are
bit-packed, and weights are 16-bit indices into tables of logarithms to the base 1.0001.
"""

import math
import unicodedata
from pathlib import Path

import numpy as np

from latticework._ragged import row_of
from latticework._text import decompressed, reading
from latticework._types import Ints
from latticework.errors import InputError
from latticework.models.lm.ngram.markers import with_markers
from latticework.models.lm.ngram.model import NEVER, NgramModel
from latticework.models.lm.ngram.signatures import SPHINX_REMEDY
from latticework.models.lm.ngram.trie import Table, from_tables

SPHINX_MAGIC = b"Trie Language Model"

_UNIGRAM = np.dtype([("score", "<f4"), ("backoff", "<f4"), ("next", "<u4")])
_TO_COST = -math.log(1.0001)
_INDEX_BITS = 16


def read_sphinx_trie(path: Path) -> NgramModel:
    """Read a PocketSphinx binary trie as an n-gram model."""
    with reading(path), path.open("rb") as file:
        data = decompressed(file).read()
    try:
        with np.errstate(invalid="ignore"):
            words, tables = _parse(data)
        words, tables[0] = with_markers(words, tables[0], path)
        return from_tables(words, tables)
    except (ValueError, IndexError):
        raise InputError(
            f"{path}: is a binary model of Sphinx's that is damaged, is not in UTF-8, or has "
            f"another layout. {SPHINX_REMEDY}"
        ) from None


def _parse(data: bytes) -> tuple[list[str], list[Table]]:
    """Return the words and each length's n-grams. Raises ValueError or IndexError."""
    order = data[len(SPHINX_MAGIC)]
    counts = np.frombuffer(data, "<u4", order, len(SPHINX_MAGIC) + 1).tolist()
    if not data.startswith(SPHINX_MAGIC) or max(counts) > len(data):
        raise ValueError("the header is not valid")
    # A model of unigrams has neither codebooks nor the number of their kind.
    position = len(SPHINX_MAGIC) + 1 + 4 * order + 4 * (order > 1)
    codebooks = np.frombuffer(data, "<f4", max(2 * order - 3, 0) << _INDEX_BITS, position)
    position += codebooks.nbytes
    codebooks = np.minimum(codebooks.reshape(-1, 1 << _INDEX_BITS) * _TO_COST, NEVER)
    unigrams = np.frombuffer(data, _UNIGRAM, counts[0] + 1, position)
    position += unigrams.nbytes

    costs = np.minimum(unigrams["score"][:-1] * _TO_COST, NEVER)
    tables = [Table(np.arange(counts[0])[:, None], costs, unigrams["backoff"][:-1] * _TO_COST)]
    pointers: Ints = unigrams["next"].astype(np.int64)
    word_bits = counts[0].bit_length()
    for depth in range(1, order):
        top = depth == order - 1
        next_bits = 0 if top else counts[depth + 1].bit_length()
        width = word_bits + (1 if top else 2) * _INDEX_BITS + next_bits
        # The pointers say how many records there are; the header's count can be too high.
        if pointers[0] or not 0 <= pointers.min() <= pointers.max() <= counts[depth]:
            raise ValueError("a pointer is out of range")
        starts = 8 * position + width * np.arange(pointers[-1] + 1)
        suffixes = tables[-1].ids[row_of(np.diff(pointers))]
        ids = np.column_stack([_bits(data, starts[:-1], word_bits), suffixes])
        first = _bits(data, starts[:-1] + word_bits, _INDEX_BITS)
        if top:
            tables.append(Table(ids, codebooks[-1][first], np.zeros(len(ids))))
        else:
            second = _bits(data, starts[:-1] + word_bits + _INDEX_BITS, _INDEX_BITS)
            scores, backoffs = codebooks[2 * depth - 2 : 2 * depth]
            tables.append(Table(ids, scores[second], backoffs[first]))
            pointers = _bits(data, starts + width - next_bits, next_bits)
        position += ((counts[depth] + 1) * width + 7) // 8 + 8
    text = unicodedata.normalize("NFC", data[position + 4 :].decode())
    words = text.split("\0")[:-1]
    size = int.from_bytes(data[position : position + 4], "little")
    if size != len(data) - position - 4 or not len(words) == len(set(words)) == counts[0]:
        raise ValueError("the words are not valid")
    for table in tables:
        weights = np.abs(np.append(table.costs, table.backoffs))
        if (table.ids >= len(words)).any() or not (weights < 1e3).all():
            raise ValueError("an n-gram is not valid")
    return words, tables


def _bits(data: bytes, starts: Ints, width: int) -> Ints:
    """Read an unsigned integer of `width` bits at each bit offset."""
    at_each_byte = np.ndarray((len(data) - 7,), "<i8", data, strides=(1,))
    values: Ints = (at_each_byte[starts >> 3] >> (starts & 7)) & ((1 << width) - 1)
    return values
