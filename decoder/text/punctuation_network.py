"""The punctuation model's features and its bidirectional LSTM, in NumPy.

A word is seen as a vector from its contexts in books, a learned vector, and the odds of a sentence
end around its bigrams and trigrams. A text is cut into overlapping windows that run as one batch,
so the steps of the recurrence do not grow with its length.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from latticework._types import Arrays, Floats

Ids = NDArray[np.int32]

NONE, COMMA, STOP, QUESTION, OTHER = range(5)
"""The marks after a word. `OTHER` is a colon, a semicolon or a dash."""
MARKS = 5
EDGE, UNKNOWN = 0, 1
"""The ids of the token that stands before and after a run, and of an OOV word."""
LEARNED_WORDS = 6000
"""The first words of the vocabulary have a learned vector each. The rest share their suffix's."""
SUFFIXES = 1024
ORDERS = (2, 3)
NGRAM_COLUMNS = 4
NGRAM_SCALE = 1 / 48
LAYERS = 2

_WINDOW, _MARGIN = 112, 24
_BATCH_WINDOWS = 64  # bounds the memory


@dataclass(frozen=True)
class Vocabulary:
    """The words that have vectors, starting with the names of `EDGE` and `UNKNOWN`."""

    words: tuple[str, ...]

    @cached_property
    def ids(self) -> dict[str, int]:
        """Each word's place in `words`."""
        return dict(zip(self.words, range(len(self.words)), strict=True))

    def encode(self, words: Sequence[str]) -> Ids:
        """Return the rows [words, 2] of lower-case words' context vectors and learned vectors.

        A word with hyphens is taken for its last part.
        """
        rows = {word: self._rows(word) for word in set(words)}
        return np.array([rows[word] for word in words], np.int32).reshape(-1, 2)

    def _rows(self, word: str) -> tuple[int, int]:
        index = self.ids.get(word.rpartition("-")[2], UNKNOWN)
        if UNKNOWN < index < LEARNED_WORDS:
            return index, index
        suffix = zlib.crc32(word[-3:].encode(errors="replace")) % SUFFIXES
        return max(index, UNKNOWN), LEARNED_WORDS + suffix


def ngram_keys(ids: Ids, order: int) -> Ids:
    """Return a hash of the n-gram that starts at each word. Past the end it reads `EDGE`."""
    padded = np.pad(ids, (0, order - 1)).astype(np.uint64)
    keys = np.zeros(len(ids), np.uint64)
    for offset in range(order):
        keys += padded[offset : offset + len(ids)]
        keys *= np.uint64(0x9E3779B97F4A7C15)
    return (keys >> np.uint64(32)).astype(np.int32)


def ngram_features(ids: Ids, arrays: Arrays) -> NDArray[np.int8]:
    """Return what the n-gram tables say of the gap after each word, in units of `NGRAM_SCALE`.

    Column j of a table is about the gap before an n-gram's word j. A bigram's last column is about
    its count. An n-gram that is not in the table gives zeros.
    """
    columns = []
    for order in ORDERS:
        known, keys = arrays[f"keys{order}"], ngram_keys(ids, order)
        rows = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        found = arrays[f"odds{order}"][rows] * (known[rows] == keys)[:, None]
        padded = np.pad(found, ((order, 1), (0, 0)))
        for column in range(NGRAM_COLUMNS):
            first = order + 1 - (column if column <= order else 1)
            columns.append(padded[first : first + len(ids), column])
    return np.stack(columns, axis=1)


def quantize(name: str, matrix: Floats) -> Arrays:
    """Return a matrix's stored arrays: 8 bits for each weight, and a scale for each row."""
    scale = (np.abs(matrix).max(axis=1, keepdims=True) / 127 + 1e-30).astype(np.float32)
    return {name: np.rint(matrix / scale).astype(np.int8), f"{name}.scale": scale}


class PunctuationNetwork:
    """Scores the mark after each word, and whether the word has capitals inside a sentence."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        names = [f"lstm{n}.{part}" for n in range(LAYERS) for part in ("input", "recurrent")]
        self._weights = {name: self._matrix(name) for name in (*names, "input", "output")}

    def logits(self, rows: Ids) -> Floats:
        """Return [words, MARKS + 1] for a run's `Vocabulary.encode`. The last is for capitals."""
        rows = np.pad(rows, ((1, 1), (0, 0)), constant_values=EDGE)
        ngrams = ngram_features(rows[:, 0], self._arrays)
        count, hop = len(rows), _WINDOW - 2 * _MARGIN
        length = min(count, _WINDOW)
        starts = np.minimum(np.arange(0, count - length + hop, hop), count - length)
        batches = []
        for first in range(0, len(starts), _BATCH_WINDOWS):
            places = np.arange(length)[:, None] + starts[first : first + _BATCH_WINDOWS]
            batches.append(self._windows(rows[places.ravel()], ngrams[places.ravel()], length))
        words = np.arange(1, count - 1)
        windows = np.clip((words - _MARGIN) // hop, 0, len(starts) - 1)
        return np.asarray(np.concatenate(batches, axis=1)[words - starts[windows], windows])

    def _windows(self, rows: Ids, ngrams: NDArray[np.int8], length: int) -> Floats:
        """Return the logits [length, windows, MARKS + 1] of inputs [length * windows, ...]."""
        vectors = self._matrix("contexts", rows[:, 0]), self._matrix("learned", rows[:, 1])
        inputs = np.hstack([*vectors, ngrams * np.float32(NGRAM_SCALE)])
        hidden = np.maximum(self._affine("input", inputs), 0)
        for layer in range(LAYERS):
            hidden = self._lstm(f"lstm{layer}", hidden, length)
        return self._affine("output", hidden).reshape(length, -1, MARKS + 1)

    def _lstm(self, name: str, inputs: Floats, length: int) -> Floats:
        """Run both directions at once. The gates are in PyTorch's order: i, f, g, o."""
        size = self._weights[f"{name}.recurrent"].shape[1] // 4
        recurrent = self._weights[f"{name}.recurrent"].reshape(2, size, 4 * size)
        driven = self._affine(f"{name}.input", inputs).reshape(length, -1, 2, 4 * size)
        driven = np.stack([driven[:, :, 0], driven[::-1, :, 1]], axis=1)
        # The logistic function is (1 + tanh(x / 2)) / 2, so one tanh serves all four gates.
        slope = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), size)
        offset = 1 - slope
        states = np.zeros((length + 1, *driven.shape[1:3], size), np.float32)
        cell = np.zeros_like(states[0])
        for step in range(length):
            gates = np.tanh((driven[step] + states[step] @ recurrent) * slope) * slope + offset
            cell *= gates[..., size : 2 * size]
            cell += gates[..., :size] * gates[..., 2 * size : 3 * size]
            np.multiply(gates[..., 3 * size :], np.tanh(cell), out=states[step + 1])
        return np.concatenate([states[1:, 0], states[:0:-1, 1]], axis=-1).reshape(-1, 2 * size)

    def _affine(self, name: str, inputs: Floats) -> Floats:
        return np.asarray(inputs @ self._weights[name] + self._arrays[f"{name}.bias"])

    def _matrix(self, name: str, rows: Ids | slice = slice(None)) -> Floats:
        return np.asarray(self._arrays[name][rows] * self._arrays[f"{name}.scale"][rows])
