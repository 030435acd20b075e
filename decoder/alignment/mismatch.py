"""Whether a text is its recording's. Short words fit any speech, so they count only in runs."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from latticework._types import Flags
from latticework.decoder.alignment.result import AlignedWord, Gap

_RUN_WORDS, _RUN_PHONES = 3, 8  # a run needs either


def found_in_runs(
    placed: Mapping[int, AlignedWord], gaps: Sequence[Gap], pronounced: Flags, possible: int
) -> int:
    """A run has no gap or skip. At most `possible` words could be found; most of them are a run."""
    places = np.array([place for place in placed if pronounced[place]], np.int64)
    words = [placed[place] for place in places.tolist()]
    breaks = (np.cumsum(pronounced)[places] - np.arange(len(places))) + np.searchsorted(
        [gap.start for gap in gaps], [word.start or 0 for word in words]
    )
    runs = (
        [len(word.phones) for _, word in run]
        for _, run in groupby(zip(breaks, words, strict=True), lambda pair: pair[0])
    )
    enough = min(_RUN_WORDS, possible // 2 + 1)
    return sum(len(run) for run in runs if len(run) >= enough or sum(run) >= _RUN_PHONES)


def min_aligned_words(possible: int) -> float:
    """Chance finds a smaller share of a longer text."""
    return min(possible / 4, possible / 10 + 5)
