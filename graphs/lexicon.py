"""L, the lexicon transducer: from position-tagged phones to words, with optional silence."""

from dataclasses import dataclass

import numpy as np

from latticework._ragged import offsets_of, row_of
from latticework._types import Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs, ending_at
from latticework.models.hmm import PAUSE, POSITIONS
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings

_START, _BETWEEN_WORDS, _BEFORE_PAUSE, _FINAL, _FIRST_FREE = range(5)


@dataclass(frozen=True)
class PhoneLabels:
    """L's input labels: t + 1 for tagged phone t, one for the utterance's end, then #0, #1, …."""

    phones: int
    disambiguators: int

    @property
    def end(self) -> int:
        """The label that ends an utterance, which lets C read the last phone's HMM."""
        return self.phones * POSITIONS + 1

    @property
    def disambiguation(self) -> Ints:
        """The labels of the disambiguation symbols #0, #1, …."""
        return self.end + 1 + np.arange(self.disambiguators)


def lexicon_fst(
    table: PronunciationTable, phones: int, backoff: Ints, settings: GraphSettings
) -> tuple[ArrayFst, PhoneLabels]:
    """Build L, and return it with its input labels.

    Homophones end in #1, #2, …. A prefix of another word needs no symbol, since its last phone is
    tagged as a word's last. G's disambiguation symbols, `backoff`, pass through between words,
    where L reads them as #0 and the symbols after the homophones'.
    """
    ranks = _homophone_ranks(table)
    homophones = max(int(ranks.max()), 1)
    labels = PhoneLabels(phones, homophones + len(backoff))
    between = np.delete(labels.disambiguation, 1 + np.arange(homophones))
    marked = np.flatnonzero(ranks)
    symbols = np.insert(
        table.tagged + 1, table.offsets[marked + 1], labels.disambiguation[ranks[marked]]
    )
    lengths = np.diff(table.offsets) + (ranks > 0)
    rows, offsets = row_of(lengths), offsets_of(lengths)
    first = np.arange(len(symbols)) == offsets[rows]
    last = np.arange(len(symbols)) == offsets[rows + 1] - 1

    after = _FIRST_FREE + np.arange(len(symbols)) - rows
    before = np.where(first, _BETWEEN_WORDS, after - 1)
    words = np.where(first, table.words[rows] + 1, 0)
    costs = np.where(first, table.costs[rows], 0)
    ending = before[last], symbols[last], words[last]
    parts = [
        arcs(before[~last], after[~last], symbols[~last], words[~last], costs[~last]),
        arcs(ending[0], _BETWEEN_WORDS, *ending[1:], costs[last] + settings.no_pause_cost),
        arcs(ending[0], _BEFORE_PAUSE, *ending[1:], costs[last] + settings.pause_cost),
        arcs(_BEFORE_PAUSE, _BETWEEN_WORDS, PAUSE + 1, 0),
        arcs(_START, _BETWEEN_WORDS, PAUSE + 1, 0, settings.pause_cost),
        arcs(_START, _BETWEEN_WORDS, labels.disambiguation[1], 0, settings.no_pause_cost),
        arcs(_BETWEEN_WORDS, _BETWEEN_WORDS, between, backoff),
        arcs(_BETWEEN_WORDS, _FINAL, labels.end, 0),
    ]
    states = _FIRST_FREE + len(symbols) - len(lengths)
    return ArrayFst(_START, ending_at(_FINAL, states), concatenate_arcs(parts)), labels


def _homophone_ranks(table: PronunciationTable) -> Ints:
    """Number each group of homophones from 1, and give 0 to a unique pronunciation."""
    homophones: dict[bytes, list[int]] = {}
    data, offsets = table.tagged.tobytes(), (table.offsets * table.tagged.itemsize).tolist()
    for row in range(len(table.words)):
        homophones.setdefault(data[offsets[row] : offsets[row + 1]], []).append(row)
    ranks = np.zeros(len(table.words), np.int64)
    for rows in homophones.values():
        if len(rows) > 1:
            ranks[rows] = range(1, len(rows) + 1)
    return ranks
