"""Corrects an aligned text by what a recogniser heard in the same recording.

Alignment misses short words that the text lacks, and accepts short ones that were not spoken. The
recogniser's language model is good at just those, and the text at rare words.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from latticework._text import fold
from latticework.decoder.alignment.result import AlignedText, AlignedWord, Gap
from latticework.decoder.lattice.words import Word

_LOOSE = 0.02  # edits a word
_HEAD_START = 0.4  # of a word's fit, over its rivals' confidence
_DISPLACED = 0.3  # the share of a rival that a word must cover


def is_loose(result: AlignedText) -> bool:
    """Otherwise a vote would add more errors than it corrects. A passage counts as one edit."""
    spoken = [word.start is not None for word in result.words if any(map(str.isalnum, word.word))]
    edits = len(result.gaps) + sum(not said for said, _ in groupby(spoken))
    return edits > max(2, _LOOSE * sum(spoken))


def voted(result: AlignedText, heard: Sequence[Word]) -> AlignedText:
    """Words that are outvoted lose their times. The gaps are the heard words that remain."""
    starts, ends, sure = np.array([(w.start, w.end, w.confidence) for w in heard]).reshape(-1, 3).T
    free, words = np.ones(len(heard), bool), list(result.words)
    for number, word in enumerate(result.words):
        if word.start is None or word.end is None:
            continue
        rivals = np.arange(ends.searchsorted(word.start, "right"), starts.searchsorted(word.end))
        shared = np.minimum(ends[rivals], word.end) - np.maximum(starts[rivals], word.start)
        same = [n for n in rivals if free[n] and fold(heard[n].word) == fold(word.spoken)]
        if same:
            free[same[0]] = False
            words[number] = replace(word, start=heard[same[0]].start, end=heard[same[0]].end)
        elif _fit(word) + _HEAD_START > sure[rivals] @ shared / max(shared.sum(), 1e-9):
            free[rivals[shared > _DISPLACED * (ends[rivals] - starts[rivals])]] = False
        else:
            words[number] = AlignedWord(word.word)
    middles = np.sort([(w.start + w.end) / 2 for w in words if w.start is not None and w.end])
    places, gaps = middles.searchsorted((starts + ends) / 2), []
    for _, run in groupby(np.flatnonzero(free).tolist(), places.__getitem__):
        own = [heard[n] for n in run]
        gaps.append(Gap(own[0].start, own[-1].end, " ".join(word.word.lower() for word in own)))
    return replace(result, words=tuple(words), gaps=tuple(gaps))


def _fit(word: AlignedWord) -> float:
    lengths = [phone.end - phone.start for phone in word.phones]
    return float(np.dot(lengths, [p.confidence for p in word.phones]) / max(sum(lengths), 1e-9))
