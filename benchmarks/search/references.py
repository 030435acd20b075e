"""The words that were really said in a corpus, with their times from forced alignment."""

import json
from pathlib import Path

from latticework import InputError, TextAligner
from latticework.corpus.utterance import Utterance

Reference = dict[str, list[tuple[str, float, float]]]


def aligned(utterances: list[Utterance], kept: Path) -> Reference:
    """Return each utterance's words, starts and ends. They are `kept` in a file for the next run.

    A word that cannot be aligned lies anywhere between its neighbours that can.
    """
    if kept.exists():
        return json.loads(kept.read_text())
    aligner, reference = TextAligner(), {}
    for utterance in utterances:
        words = [word.lower() for word in utterance.words]
        try:
            timed = aligner.align(utterance.path, " ".join(words)).words
        except InputError:
            reference[utterance.id] = [(word, 0, 60) for word in words]
            continue
        reference[utterance.id] = [
            (word.word, word.start, word.end)
            if word.start is not None
            else (
                word.word,
                max((other.end or 0 for other in timed[:n]), default=0),
                min((other.start or 60 for other in timed[n:]), default=60),
            )
            for n, word in enumerate(timed)
        ]
    kept.write_text(json.dumps(reference))
    return reference


def times(
    words: list[tuple[str, float, float]], phrase: tuple[str, ...]
) -> list[tuple[float, float]]:
    """Return the start and end of each occurrence of a phrase among an utterance's words."""
    return [
        (start, words[n + len(phrase) - 1][2])
        for n, (word, start, _) in enumerate(words)
        if word == phrase[0] and tuple(w[0] for w in words[n : n + len(phrase)]) == phrase
    ]
