"""Exact alignment by a model without frames: words that it misses share the time between others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Seconds
from latticework.corpus.script import Script
from latticework.decoder.alignment.exact.passages import Match, Passage
from latticework.decoder.alignment.result import AlignedWord
from latticework.decoder.options import Options
from latticework.models.lexicon import Pronunciation

_MIN_WORD_SECONDS, _MAX_LETTER_SECONDS = 0.03, 0.15


class Interpolation:
    """The `ExactMethod` of an attention decoder."""

    def __init__(self, match: Match, options: Options) -> None:
        self._match, self._options = match, options

    def add(
        self, script: Script, passages: Sequence[Passage]
    ) -> dict[str, tuple[Pronunciation, ...]]:
        """Align a recording's passages. No word is unknown."""
        for passage in passages:
            indices = [n for n in passage.indices if any(map(str.isalnum, script.words[n]))]
            text, audio = (
                Script(script.name, tuple(script.words[n] for n in indices)),
                passage.audio,
            )
            if len(indices) * _MIN_WORD_SECONDS > audio.seconds():
                passage.fail_as_too_short()
            elif indices:
                found = self._match(audio.recording(passage.name), text, self._options).words
                words = _all_timed(text.words, found, audio.seconds(), audio.start / audio.rate)
                passage.words.update(zip(indices, words, strict=True))
                passage.scores.append((sum(w.score or 0 for w in words) / len(words), len(words)))
        return {}

    def finish(self) -> None:
        """Do nothing, since there is no adaptation to wait for."""


def _all_timed(
    text: Sequence[str], found: dict[int, AlignedWord], seconds: Seconds, offset: Seconds
) -> list[AlignedWord]:
    """Return every word with times and a score, `offset` later than in the passage."""
    count, times = len(text), np.zeros((len(text), 2))
    for place, word in found.items():
        times[place] = word.start, word.end
    for is_found, run in groupby(range(count), found.__contains__):
        if not is_found:
            places = list(run)
            first, end = places[0], places[-1] + 1
            letters = offsets_of(np.array([len(text[n]) for n in places]))
            start, stop = (
                times[first - 1, 1] if first else 0,
                times[end, 0] if end < count else seconds,
            )
            most = letters[-1] * _MAX_LETTER_SECONDS
            if found and not first:
                start = max(start, stop - most)
            elif found and end == count:
                stop = min(stop, start + most)
            edges = np.interp(letters, [0, letters[-1]], [start, max(start, stop)])
            times[first:end] = np.column_stack([edges[:-1], edges[1:]])
    # With the least durations taken out, the times need only rise and stay within the passage.
    least = (np.arange(2 * count) + 1) // 2 * _MIN_WORD_SECONDS
    slack = np.maximum.accumulate(times.ravel() - least).clip(0, seconds - least[-1])
    words = []
    for place, (start, end) in enumerate((offset + slack + least).reshape(-1, 2).tolist()):
        word = found.get(place, AlignedWord("", confidence=0.0))
        score = (word.confidence or 0) - 1
        words.append(replace(word, start=start, end=end, score=score))
    return words
