"""Anchors the first pass's hypothesis to the text, in about linear time.

Matching trigrams are found by sorting, and the longest chain of them that is in order in both
sequences is kept. Small clusters of matches are dropped as chance.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from latticework._ragged import distinct, ranges, row_of
from latticework._types import Ints

_RUN = 3  # words that must match in a row
_MAX_REPEATS = 32
_MAX_DRIFT, _MAX_STEP = 8, 20  # in words, between runs that support each other
_SUPPORT = 4
_REACH, _SLACK = 60, 10


@dataclass(frozen=True)
class Anchors:
    """Pairs of positions at which the hypothesis and the text have the same word."""

    hypothesis: Ints
    text: Ints
    """Both are increasing. The first pair is (-1, -1), and the last is the two lengths."""
    agreement: float
    """The share of trigrams that match, within the clusters where the text follows the speech."""

    @classmethod
    def of(cls, hyp: Ints, text: Ints) -> "Anchors":
        """Find the anchors between two arrays of word ids; -1 is a word that the text lacks."""
        in_hyp, in_text = _matching_runs(hyp, text)
        chain = _longest_rising(in_text)
        in_hyp, in_text = in_hyp[chain], in_text[chain]
        apart = (np.abs(np.diff(in_hyp - in_text)) > _MAX_DRIFT) | (np.diff(in_hyp) > _MAX_STEP)
        clusters = np.cumsum(np.append(False, apart))[: len(in_hyp)]
        needed = np.clip(min(len(hyp), len(text)) // 8, 1, _SUPPORT)
        supported = np.bincount(clusters)[clusters] >= needed
        in_hyp, in_text = in_hyp[supported], in_text[supported]
        joined = np.diff(clusters[supported]) == 0
        steps = np.maximum(np.diff(in_hyp), np.diff(in_text))[joined]
        in_hyp = np.concatenate([[-1], in_hyp + _RUN // 2, [len(hyp)]])
        in_text = np.concatenate([[-1], in_text + _RUN // 2, [len(text)]])
        return cls(in_hyp, in_text, len(steps) / max(1, int(steps.sum())))

    def near(self, first: int, end: int) -> Ints:
        """Return the text positions that the hypothesis words `first:end` could correspond to."""
        positions = np.arange(first, end)
        after = np.searchsorted(self.hypothesis, positions, side="right")
        low, high, candidates = self.text[after - 1], self.text[after], []
        for side in (after - 1, after):
            distance = positions - self.hypothesis[side]
            around = (self.text[side] + distance)[:, None] + np.arange(-_SLACK, _SLACK + 1)
            inside = np.clip(around, low[:, None], high[:, None] - 1)
            candidates.append(inside[np.abs(distance) <= _REACH].ravel())
        words = distinct(np.concatenate(candidates))
        return words[words >= 0]

    def within(self, first: int, end: int) -> Ints:
        """Return the text positions of the anchors among the hypothesis words `first:end`."""
        low, high = np.searchsorted(self.hypothesis, [first, end])
        return self.text[low:high]


def _matching_runs(hyp: Ints, text: Ints) -> tuple[Ints, Ints]:
    """Return where matching trigrams start in the hypothesis, and in the text.

    The pairs are sorted by rising hypothesis position, and then by falling text position, so that a
    rising chain has at most one pair for each hypothesis position. For a trigram that is very
    frequent in the text, only the occurrences at about the same relative position are kept.
    """
    if min(len(hyp), len(text)) < _RUN:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    # A word of another reading than the first may be heard, and is not in the running text.
    shape = (int(max(hyp.max(), text.max())) + 2,) * _RUN
    window = np.lib.stride_tricks.sliding_window_view
    trigrams = (tuple(window(words + 1, _RUN).T) for words in (hyp, text))
    hyp_keys, text_keys = (np.ravel_multi_index(columns, shape) for columns in trigrams)
    order = np.argsort(text_keys, kind="stable")
    low, high = (np.searchsorted(text_keys[order], hyp_keys, side) for side in ("left", "right"))
    counts = np.minimum(high - low, _MAX_REPEATS)
    firsts = low + (high - low) * np.arange(len(hyp_keys)) // len(hyp_keys) - counts // 2
    in_hyp, in_text = row_of(counts), order[ranges(np.clip(firsts, low, high - counts), counts)]
    falling = np.lexsort((-in_text, in_hyp))
    return in_hyp[falling], in_text[falling]


def _longest_rising(values: Ints) -> Ints:
    """Return the positions of a longest strictly increasing subsequence."""
    lowest, ends, before = list[int](), [-1], np.empty(len(values), np.int64)
    for position, value in enumerate(values.tolist()):
        length = bisect_left(lowest, value)
        before[position] = ends[length]
        if length == len(lowest) or value < lowest[length]:
            lowest[length : length + 1], ends[length + 1 : length + 2] = [value], [position]
    chain = [ends[-1]]
    while chain[-1] >= 0:
        chain.append(int(before[chain[-1]]))
    return np.array(chain[-2::-1], np.int64)
