"""C: from context-dependent HMMs to tagged phones. It reads each HMM one phone late."""

from dataclasses import dataclass

import numpy as np

from latticework._ragged import distinct, join
from latticework._types import Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, ending_at, joined
from latticework.graphs.lexicon import PhoneLabels
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, Position, Tree
from latticework.models.lexicon import PronunciationTable

_START, _FINAL, _FIRST_FREE = range(3)


@dataclass(frozen=True)
class HmmLabels:
    """C's input labels: HMM h is h + 1; disambiguation symbols follow."""

    pdfs: Ints
    """[HMMs, states]."""
    positions: Ints
    """[HMMs]: the place in the word. Sharing an HMM across places would confuse a word with a
    prefix, and H∘C∘L∘G could then not be determinised."""
    disambiguators: int

    @property
    def disambiguation(self) -> Ints:
        return len(self.pdfs) + 1 + np.arange(self.disambiguators)


def context_fst(
    tree: Tree, table: PronunciationTable, phones: PhoneLabels
) -> tuple[ArrayFst, HmmLabels]:
    """A state is (left phone, pending tagged phone). Only contexts that the lexicon allows exist.

    Silence stands for the context beyond either end of the utterance.
    """
    width = phones.phones * POSITIONS
    tagged = np.append(table.tagged, PAUSE)
    position = tagged % POSITIONS
    begins = distinct(tagged[np.isin(position, [Position.BEGIN, Position.ALONE])])
    closing = np.isin(position, [Position.END, Position.ALONE])
    ends, inside = distinct(tagged[closing]), np.flatnonzero(~closing)
    pairs = np.append(tagged[inside] * width + tagged[inside + 1], ends[:, None] * width + begins)
    earlier, later = np.divmod(distinct(pairs), width)
    keys = distinct(earlier // POSITIONS * width + later)
    left, pending = np.divmod(keys, width)

    def state(left_phone: Ints | int, tagged_phone: Ints) -> Ints:
        return _FIRST_FREE + np.searchsorted(keys, left_phone * width + tagged_phone)

    going, pair = join(pending, earlier)
    stopping = np.flatnonzero(np.isin(pending, ends))
    sources, following = np.append(going, stopping), later[pair]
    right = np.append(following // POSITIONS, np.full(len(stopping), SILENCE))
    pdfs = tree.pdfs(left[sources], pending[sources], right)
    hmms, ids = _distinct_rows(np.column_stack([pending[sources] % POSITIONS, pdfs]))
    labels = HmmLabels(hmms[:, 1:], hmms[:, 0], phones.disambiguators + 1)

    # The first phone and an empty utterance have no HMM to read, so they read a symbol of their
    # own.
    nothing = labels.disambiguation[-1]
    looping = np.append(_START, _FIRST_FREE + stopping)[:, None]
    targets = state(pending[going] // POSITIONS, following)
    parts = [
        arcs(_START, state(SILENCE, begins), nothing, begins + 1),
        arcs(_START, _FINAL, nothing, phones.end),
        arcs(_FIRST_FREE + going, targets, ids[: len(going)] + 1, following + 1),
        arcs(_FIRST_FREE + stopping, _FINAL, ids[len(going) :] + 1, phones.end),
        arcs(looping, looping, labels.disambiguation[:-1], phones.disambiguation),
    ]
    return ArrayFst(_START, ending_at(_FINAL, _FIRST_FREE + len(keys)), joined(parts)), labels


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and the place of each row among them."""
    ids: Ints = np.zeros(len(rows), np.int64)
    for column in rows.T:
        _, firsts, ids = np.unique(
            ids * (int(column.max()) + 1) + column, return_index=True, return_inverse=True
        )
    return rows[firsts], ids
