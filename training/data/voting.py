"""Corrects an aligned text by a vote with the recogniser's hypothesis of the same recording.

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
_HEAD_START = 0.4  # added to a text word's confidence, against the competing hypothesis words
_DISPLACED = 0.3  # the share of a hypothesis word that a winning word must cover to remove it


def is_loose(result: AlignedText) -> bool:
    """Return whether the text has enough edits for a vote to correct more errors than it adds.

    A run of unspoken words counts as one edit.
    """
    spoken = [word.start is not None for word in result.words if any(map(str.isalnum, word.word))]
    edits = len(result.gaps) + sum(not is_spoken for is_spoken, _ in groupby(spoken))
    return edits > max(2, _LOOSE * sum(spoken))


def vote(result: AlignedText, hypothesis: Sequence[Word]) -> AlignedText:
    """Vote on each aligned word against the hypothesis words that overlap it.

    Words that lose become unspoken. The hypothesis words that remain become the gaps.
    """
    table = np.array([(word.start, word.end, word.confidence) for word in hypothesis])
    starts, ends, confidences = table.reshape(-1, 3).T
    free, words = np.ones(len(hypothesis), bool), list(result.words)
    for number, word in enumerate(result.words):
        if word.start is None or word.end is None:
            continue
        rows = np.arange(ends.searchsorted(word.start, "right"), starts.searchsorted(word.end))
        overlap = np.minimum(ends[rows], word.end) - np.maximum(starts[rows], word.start)
        if same := [n for n in rows if free[n] and fold(hypothesis[n].word) == fold(word.spoken)]:
            free[same[0]], match = False, hypothesis[same[0]]
            words[number] = replace(word, start=match.start, end=match.end)
        elif _fit(word) + _HEAD_START > confidences[rows] @ overlap / max(overlap.sum(), 1e-9):
            free[rows[overlap > _DISPLACED * (ends[rows] - starts[rows])]] = False
        else:
            words[number] = AlignedWord(word.word)
    middles = np.sort([(w.start + w.end) / 2 for w in words if w.start is not None and w.end])
    places, gaps = middles.searchsorted((starts + ends) / 2), []
    for _, indices in groupby(np.flatnonzero(free).tolist(), places.__getitem__):
        run = [hypothesis[n] for n in indices]
        gaps.append(Gap(run[0].start, run[-1].end, " ".join(word.word.lower() for word in run)))
    return replace(result, words=tuple(words), gaps=tuple(gaps))


def _fit(word: AlignedWord) -> float:
    """Return the mean confidence of a word's phones, weighted by their durations."""
    lengths = [phone.end - phone.start for phone in word.phones]
    return float(np.dot(lengths, [p.confidence for p in word.phones]) / max(sum(lengths), 1e-9))
