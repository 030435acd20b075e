"""Joins utterances into long recordings, and damages their transcripts, to test alignment."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio

RATE, SHARE, PASSAGES = 16_000, 0.2, 0.04

Times = tuple[float, float] | None


@dataclass
class Damaged:
    words: list[str]
    origins: list[int]
    """Each word's place in the clean text, or -1 if it was not spoken."""

    def f_score(self, aligned: Sequence[Times], clean: Sequence[Times]) -> float:
        """Return the F-score; a word is right if both edges are within 100 ms of `clean`'s."""
        expected = [clean[origin] if origin >= 0 else None for origin in self.origins]
        pairs = [(a, b) for a, b in zip(aligned, expected, strict=True) if a and b]
        right = sum(np.abs(np.subtract(a, b)).max() < 0.1005 for a, b in pairs)
        return 2 * right / sum(times is not None for times in (*aligned, *expected))


def utterances_lasting(utterances: Sequence[Utterance], seconds: float) -> list[Utterance]:
    chosen, source = [], cycle(utterances)
    while seconds > 0:
        chosen.append(next(source))
        seconds -= soundfile.info(chosen[-1].path).duration
    return chosen


def write_joined(utterances: Sequence[Utterance], path: Path) -> float:
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for utterance in utterances:
            file.write(read_audio(utterance.path).clip(-1, 1))
        return file.frames / RATE


def damaged(utterances: Sequence[Utterance], others: Sequence[Utterance], seed: int) -> Damaged:
    """A fifth of the words are dropped, replaced, or followed by an added one, in equal parts.

    New words are drawn from the running text of the `others`, so most are short and common. One
    utterance in 25 is missing as well, and as many foreign ones are put in.
    """
    rng, pool = np.random.default_rng(seed), [word for u in others for word in u.words]
    pairs, place = [], 0
    for utterance in utterances:
        if rng.random() < PASSAGES:
            pairs += [(word, -1) for word in others[rng.integers(len(others))].words]
        if rng.random() >= PASSAGES:
            for origin, word in enumerate(utterance.words, place):
                while (other := pool[rng.integers(len(pool))]) == word:
                    pass
                ways = [], [(other, -1)], [(word, origin), (other, -1)], [(word, origin)]
                pairs += ways[rng.choice(4, p=[*[SHARE / 3] * 3, 1 - SHARE])]
        place += len(utterance.words)
    return Damaged([word for word, _ in pairs], [origin for _, origin in pairs])
