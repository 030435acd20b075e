"""The two G's that align a long recording with its text. Word w has the label w + 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Flags, Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs

_BIGRAM_SHARE = 0.8  # the rest backs off to the unigram
_TEXT_SHARE = 0.4  # of the unigram; the rest is the general one
_SHORT_SKIP = 2
_LONG_SKIP_COST, _PASSING_COST = 5.0, 0.01  # once, and for each word


class EditCosts(NamedTuple):
    """The costs of the ways in which speech may depart from its text."""

    skip: float
    """The cost of a word that is not spoken."""
    gap: float
    """The cost of speech that the text lacks, which may also replace a word."""


def biased_fst(text: Ints, common: Floats) -> ArrayFst:
    """Build a biased LM: a bigram of the text, which backs off to a unigram in state 0.

    The unigram mixes the text's word counts with the general probabilities `common` [words]. Unlike
    a factor transducer, this G grows far more slowly than the text does.
    """
    words = len(common)
    counts = np.bincount(text, minlength=words) + 0.5 * (common == 0)
    unigram_costs = -np.log(_TEXT_SHARE * counts / counts.sum() + (1 - _TEXT_SHARE) * common)
    pairs, pair_counts = np.unique(text[:-1] * words + text[1:], return_counts=True)
    first, second = np.divmod(pairs, words)
    totals = np.bincount(first, pair_counts, words)
    states, labels = np.cumsum(totals > 0) * (totals > 0), np.arange(1, words + 1)
    costs = -np.log(_BIGRAM_SHARE * pair_counts / totals[first])
    parts = [
        arcs(0, states, labels, labels, unigram_costs),
        arcs(states[first], states[second], second + 1, second + 1, costs),
        arcs(states[totals > 0], 0, words + 1, 0, -np.log1p(-_BIGRAM_SHARE)),
    ]
    return ArrayFst(0, np.zeros(states.max() + 1, np.float32), concatenate_arcs(parts))


def skipping_fst(
    readings: Sequence[Sequence[int]], firm: Flags, due: int, edits: EditCosts
) -> ArrayFst:
    """Build a G that reads a text in order, and allows skipped words and extra speech.

    `readings[p]` holds the length in words of each way to say the text's place p. All those words
    are numbered in turn, and one more word, the gap, stands for speech that the text lacks. A
    `firm` place cannot be skipped, and no gap comes between two firm places. Ending before the
    place `due` costs a skip.

    Before place p, state p follows a word, state count + p a gap, and 2 count + p a long skip. A
    long skip begins only after a gap, however short, which keeps a word's phonetic context from
    being carried to every later place.
    """
    count = len(readings) + 1
    lengths = np.array([length for sizes in readings for length in sizes], np.int64)
    place = np.repeat(np.arange(count - 1), list(map(len, readings)))
    edges = offsets_of(lengths)
    firsts, gap = edges[:-1], int(edges[-1]) + 1
    # The state after each word is a new one, unless the word ends a reading.
    targets = 3 * count + np.arange(gap - 1)
    targets[edges[1:] - 1] = place + 1
    later, places = np.setdiff1d(np.arange(gap - 1), firsts), np.arange(count)
    free, passed = np.flatnonzero(~firm), offsets_of(firm.astype(np.int64))
    loose = np.flatnonzero(~(np.append(False, firm) & np.append(firm, False)))
    parts = [
        arcs(targets[later - 1], targets[later], later + 1, later + 1),
        arcs(2 * count + place, targets[firsts], firsts + 1, firsts + 1),
        arcs(loose, count + loose, gap, gap, edits.gap),
        arcs(count + free, 2 * count + free, gap + 1, 0, _LONG_SKIP_COST),
        arcs(2 * count + free, 2 * count + free + 1, gap + 1, 0, _PASSING_COST),
    ]
    for skipped in range(_SHORT_SKIP + 1):
        allowed = (place >= skipped) & (passed[place] == passed[np.maximum(place - skipped, 0)])
        words, source = firsts[allowed], place[allowed] - skipped
        for offset, paid in ((0, skipped), (count, max(0, skipped - 1))):
            cost = paid * edits.skip
            parts.append(arcs(offset + source, targets[words], words + 1, words + 1, cost))
    finals = np.full(3 * count + gap, np.inf, np.float32)
    short = np.maximum(min(due, count - 1) - places, 0)
    finals[: 2 * count] = np.append(short > 0, short > 1) * edits.skip
    return ArrayFst(0, finals, concatenate_arcs(parts))
