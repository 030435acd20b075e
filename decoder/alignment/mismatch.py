"""Detects a text that does not belong to its recording.

Short words can be aligned to any speech, so aligned words count only in runs.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from latticework._types import Flags
from latticework.decoder.alignment.result import AlignedWord, Gap

_RUN_WORDS, _RUN_PHONES = 3, 8  # a run counts if it has this many words, or phones


def count_words_in_runs(
    placed: Mapping[int, AlignedWord], gaps: Sequence[Gap], pronounced: Flags, possible: int
) -> int:
    """Return how many aligned words are in runs that are too long to be chance.

    A run is consecutive words with no gap or skipped word between them. `placed` maps text
    positions to aligned words, and `pronounced` flags the positions that have a pronunciation.
    `possible` is the most words that could align; a run of over half of them always counts.
    """
    places = np.array([place for place in placed if pronounced[place]], np.int64)
    words = [placed[place] for place in places.tolist()]
    skipped_before = np.cumsum(pronounced)[places] - np.arange(len(places))
    gaps_before = np.searchsorted([gap.start for gap in gaps], [word.start or 0 for word in words])
    groups = groupby(zip(skipped_before + gaps_before, words, strict=True), lambda pair: pair[0])
    runs = ([len(word.phones) for _, word in run] for _, run in groups)
    enough = min(_RUN_WORDS, possible // 2 + 1)
    return sum(len(run) for run in runs if len(run) >= enough or sum(run) >= _RUN_PHONES)


def min_aligned_words(possible: int) -> float:
    """Return how many of the `possible` words must align for a text to match its audio.

    It is a quarter of a short text, falling toward a tenth, since chance matches less of a long
    one.
    """
    return min(possible / 4, possible / 10 + 5)
