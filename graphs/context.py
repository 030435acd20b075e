"""C, the context-dependency transducer: from triphone HMMs to position-tagged phones.

An HMM depends on the phone to its right, so C reads it one phone late.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from latticework._ragged import distinct, join
from latticework._types import Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs, ending_at
from latticework.graphs.lexicon import PhoneLabels
from latticework.models.hmm import PAUSE, POSITIONS, SILENCE, Position, Tree
from latticework.models.lexicon import PronunciationTable

_START, _FINAL, _FIRST_FREE = range(3)


@dataclass(frozen=True)
class HmmLabels:
    """C's input labels: HMM h has the label h + 1, and the disambiguation symbols follow."""

    pdfs: Ints
    """[HMMs, states]: the pdf of each state."""
    positions: Ints
    """[HMMs]: the position in the word. An HMM that was shared across positions would confuse a
    word with a prefix, and H∘C∘L∘G could then not be determinised."""
    disambiguators: int

    @property
    def disambiguation(self) -> Ints:
        """The labels of the disambiguation symbols."""
        return len(self.pdfs) + 1 + np.arange(self.disambiguators)


def context_fst(
    tree: Tree, table: PronunciationTable, phones: PhoneLabels
) -> tuple[ArrayFst, HmmLabels]:
    """Build C for our own trees, to which silence stands for the edges of the utterance."""
    untagged = np.arange(phones.phones * POSITIONS) // POSITIONS
    return context_transducer(table, phones, untagged, SILENCE, tree.pdfs)


def context_transducer(
    table: PronunciationTable,
    phones: PhoneLabels,
    contexts: Ints,
    edge: int,
    states_of: Callable[[Ints, Ints, Ints], Ints],
) -> tuple[ArrayFst, HmmLabels]:
    """Build C, with only the contexts that the lexicon allows, and return it with its labels.

    A state is a left context and the tagged phone whose HMM is still to be read. `contexts` [tagged
    phones] gives what each is to its neighbours, and `edge` what lies beyond the utterance.
    `states_of` gives the tied states [n, states] of tagged phones between two contexts.
    """
    width = phones.phones * POSITIONS
    tagged = np.append(table.tagged, PAUSE)
    position = tagged % POSITIONS
    begins = distinct(tagged[np.isin(position, [Position.BEGIN, Position.ALONE])])
    closing = np.isin(position, [Position.END, Position.ALONE])
    ends, inside = distinct(tagged[closing]), np.flatnonzero(~closing)
    pairs = np.append(tagged[inside] * width + tagged[inside + 1], ends[:, None] * width + begins)
    earlier, later = np.divmod(distinct(pairs), width)
    keys = distinct(np.append(contexts[earlier] * width + later, edge * width + begins))
    left, pending = np.divmod(keys, width)

    def state(left_phone: Ints | int, tagged_phone: Ints) -> Ints:
        return _FIRST_FREE + np.searchsorted(keys, left_phone * width + tagged_phone)

    continuing, pair = join(pending, earlier)
    word_ends = np.flatnonzero(np.isin(pending, ends))
    sources, following = np.append(continuing, word_ends), later[pair]
    right = np.append(contexts[following], np.full(len(word_ends), edge))
    pdfs = states_of(left[sources], pending[sources], right)
    hmms, ids = _distinct_rows(np.column_stack([pending[sources] % POSITIONS, pdfs]))
    labels = HmmLabels(hmms[:, 1:], hmms[:, 0], phones.disambiguators + 1)

    # The first phone and an empty utterance have no HMM to read, so they read one more
    # disambiguation symbol (Kaldi's #-1).
    no_hmm = labels.disambiguation[-1]
    looping = np.append(_START, _FIRST_FREE + word_ends)[:, None]
    targets = state(contexts[pending[continuing]], following)
    parts = [
        arcs(_START, state(edge, begins), no_hmm, begins + 1),
        arcs(_START, _FINAL, no_hmm, phones.end),
        arcs(_FIRST_FREE + continuing, targets, ids[: len(continuing)] + 1, following + 1),
        arcs(_FIRST_FREE + word_ends, _FINAL, ids[len(continuing) :] + 1, phones.end),
        arcs(looping, looping, labels.disambiguation[:-1], phones.disambiguation),
    ]
    return ArrayFst(
        _START, ending_at(_FINAL, _FIRST_FREE + len(keys)), concatenate_arcs(parts)
    ), labels


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Return the distinct rows, and the index of each row among them. No value is below -1."""
    ids: Ints = np.zeros(len(rows), np.int64)
    for column in rows.T:
        _, firsts, ids = np.unique(
            ids * (int(column.max()) + 2) + column, return_index=True, return_inverse=True
        )
    return rows[firsts], ids
