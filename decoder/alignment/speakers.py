"""Keeps a script's speaker labels out of the search, and gives the other words their speakers."""

from collections.abc import Mapping
from dataclasses import replace

from latticework.corpus.script import Script
from latticework.decoder.alignment.result import AlignedWord

_NEXT_WORDS = 3  # a label in doubt needs one of so many words after it to be spoken


def searched_words(script: Script) -> list[int]:
    """Return the indices of the words that may be speech: all but the labels beyond doubt."""
    pairs = zip(script.labels, script.label_words(), strict=True)
    omitted = {n for label, words in pairs if not label.doubtful for n in words}
    return [n for n in range(len(script.words)) if n not in omitted]


def attributed_words(
    script: Script, timed: Mapping[int, AlignedWord]
) -> tuple[tuple[AlignedWord, ...], frozenset[int]]:
    """Return all the words with their speakers, and the indices of those that are labels.

    `timed` has the spoken words by index. A label in doubt counts only if it was not spoken.
    """
    changes, labels = dict[int, str | None](), set[int]()
    for label, indices in zip(script.labels, script.label_words(), strict=True):
        following = range(indices.stop, indices.stop + _NEXT_WORDS)
        skipped = not any(n in timed for n in indices) and any(n in timed for n in following)
        if skipped or not label.doubtful:
            changes[indices.stop] = label.speaker
            labels.update(indices)
    words, speaker, unspoken = [], None, AlignedWord("")
    for n, word in enumerate(script.words):
        speaker = changes.get(n, speaker)
        who = None if n in labels else speaker
        words.append(replace(timed.get(n, unspoken), word=word, speaker=who))
    return tuple(words), frozenset(labels)
