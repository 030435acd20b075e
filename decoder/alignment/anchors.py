"""Where the words that were heard are in the text, in time that grows about as the two do."""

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
    heard: Ints
    text: Ints
    """Both rise. The first pair is just before the two beginnings, and the last at the ends."""
    agreement: float
    """The share of runs that match, where the text follows the speech at all."""

    @classmethod
    def of(cls, heard: Ints, text: Ints) -> "Anchors":
        """Words are numbers, and -1 is one that the text lacks."""
        here, there = _matching_runs(heard, text)
        chain = _longest_rising(there)
        here, there = here[chain], there[chain]
        apart = (np.abs(np.diff(here - there)) > _MAX_DRIFT) | (np.diff(here) > _MAX_STEP)
        clusters = np.cumsum(np.append(False, apart))[: len(here)]
        needed = np.clip(min(len(heard), len(text)) // 8, 1, _SUPPORT)
        kept = np.bincount(clusters)[clusters] >= needed
        here, there, joined = here[kept], there[kept], np.diff(clusters[kept]) == 0
        steps = np.maximum(np.diff(here), np.diff(there))[joined]
        return cls(
            np.concatenate([[-1], here + _RUN // 2, [len(heard)]]),
            np.concatenate([[-1], there + _RUN // 2, [len(text)]]),
            len(steps) / max(1, int(steps.sum())),
        )

    def near(self, first: int, end: int) -> Ints:
        """The words of the text that these heard ones could be."""
        heard = np.arange(first, end)
        after = np.searchsorted(self.heard, heard, side="right")
        low, high, found = self.text[after - 1], self.text[after], []
        for side in (after - 1, after):
            distance = heard - self.heard[side]
            around = (self.text[side] + distance)[:, None] + np.arange(-_SLACK, _SLACK + 1)
            inside = np.clip(around, low[:, None], high[:, None] - 1)
            found.append(inside[np.abs(distance) <= _REACH].ravel())
        words = distinct(np.concatenate(found))
        return words[words >= 0]

    def within(self, first: int, end: int) -> Ints:
        """The words of the text that these heard ones are anchored to."""
        return self.text[np.searchsorted(self.heard, first) : np.searchsorted(self.heard, end)]


def _matching_runs(heard: Ints, text: Ints) -> tuple[Ints, Ints]:
    """Their beginnings: rising in what was heard, and for each of those falling in the text.

    Of a run that the text has very often, those are kept that are about as far through it.
    """
    if min(len(heard), len(text)) < _RUN:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    shape, window = (int(text.max()) + 2,) * _RUN, np.lib.stride_tricks.sliding_window_view
    wanted, known = (
        np.ravel_multi_index(tuple(window(x + 1, _RUN).T), shape) for x in (heard, text)
    )
    order = np.argsort(known, kind="stable")
    low, high = (np.searchsorted(known[order], wanted, side) for side in ("left", "right"))
    counts = np.minimum(high - low, _MAX_REPEATS)
    firsts = low + (high - low) * np.arange(len(wanted)) // len(wanted) - counts // 2
    here, there = row_of(counts), order[ranges(np.clip(firsts, low, high - counts), counts)]
    falling = np.lexsort((-there, here))
    return here[falling], there[falling]


def _longest_rising(values: Ints) -> Ints:
    """The positions of a longest strictly rising subsequence."""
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
