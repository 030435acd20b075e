"""Splits words into morphs, by Morfessor's baseline (Creutz and Lagus 2002)."""

import random
import unicodedata
from collections.abc import Mapping
from functools import cache

from latticework._progress import progress

JOINER = "+"
"""Ends every morph but a word's last."""

_TRAINING_WORDS = 50_000
_FIRST_SPLITS = 0.3  # from whole words, no one split would pay for itself
_EPOCHS = 6
_MAX_LETTERS = 30


class Morphs:
    """A Morfessor model, trained on word counts. `split(word)` returns a word's morphs."""

    def __init__(self, counts: Mapping[str, int]) -> None:
        import morfessor

        common = sorted(counts, key=lambda word: (-counts[word], word))[:_TRAINING_WORDS]
        self._model = morfessor.BaselineModel()
        # Morfessor draws on Python's shared generator, and has its own progress bar.
        state, morfessor.utils.show_progress_bar = random.getstate(), False
        random.seed(0)
        try:
            with progress("Learning morphs"):
                # Logarithms of counts keep the commonest words whole, and split the others.
                words = [(counts[word].bit_length(), _clusters(word)) for word in common]
                self._model.load_data(words, init_rand_split=_FIRST_SPLITS)
                self._model.train_batch(max_epochs=_EPOCHS)
        finally:
            random.setstate(state)
        self.split = cache(self._split)

    def _split(self, word: str) -> list[str]:
        morphs, _ = self._model.viterbi_segment(_clusters(word), 0, _MAX_LETTERS)
        *heads, last = ("".join(morph) for morph in morphs)
        return [*(head + JOINER for head in heads), last]


def _clusters(word: str) -> tuple[str, ...]:
    """Split a word into letters with their marks and punctuation, so any morph has a sound."""
    clusters: list[str] = []
    for character in word:
        sounded = unicodedata.category(character)[0] in "LN"
        if clusters and not (sounded and any(map(str.isalnum, clusters[-1]))):
            clusters[-1] += character
        else:
            clusters.append(character)
    return tuple(clusters)
