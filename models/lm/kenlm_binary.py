"""KenLM's binary language models, queried through the `kenlm` package."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from latticework._text import reading
from latticework._types import Floats, Ints
from latticework.errors import InputError
from latticework.models.lm.interface import NativeForm, RescoringLm, callback_form
from latticework.models.lm.ngram.model import LN_10
from latticework.models.lm.ngram.signatures import KENLM_MAGIC


def is_kenlm_binary(path: Path) -> bool:
    """Return whether a file begins as KenLM's binary format does."""
    if not path.is_file():
        return False
    with reading(path), path.open("rb") as file:
        return file.read(len(KENLM_MAGIC)) == KENLM_MAGIC


class KenLm(RescoringLm):
    """A KenLM binary model. It needs the extra `kenlm`."""

    def __init__(self, path: Path) -> None:
        try:
            import kenlm
        except ImportError:
            raise InputError(
                f"{path}: is a KenLM binary. Install the extra 'kenlm', or give its ARPA file."
            ) from None
        config = kenlm.Config()
        config.show_progress = False
        try:
            self._model, self._state = kenlm.Model(os.fsencode(path), config), kenlm.State
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"{path}: KenLM cannot load it ({error}). Build it again, or give its ARPA file."
            ) from None

    def spelled(self, words: Sequence[str]) -> list[str | None]:
        """Return each word as the model spells it, trying the usual letter cases, or None."""
        cases = ((word, word.lower(), word.upper(), word.title()) for word in words)
        return [next((case for case in forms if case in self._model), None) for forms in cases]

    def oov_words(self, words: Sequence[str]) -> set[str]:
        """Return the words that the model lacks in every usual letter case."""
        return {w for w, name in zip(words, self.spelled(words), strict=True) if name is None}

    def native_form(self, words: Sequence[str]) -> NativeForm:
        """Prepare to score one lattice, with a fresh table of KenLM's states."""
        return callback_form(_Queries(self), words)


class _Queries:
    """A `LanguageModel` for one lattice. It grows as it numbers the KenLM states that it meets."""

    start_state = 0

    def __init__(self, owner: KenLm) -> None:
        self._owner, self._words = owner, list[str]()
        self._states: list[Any] = [owner._state()]
        owner._model.BeginSentenceWrite(self._states[0])
        self._numbers = {self._states[0]: 0}

    def word_ids(self, words: Sequence[str]) -> Ints:
        self._words = [s or w for s, w in zip(self._owner.spelled(words), words, strict=True)]
        return np.arange(len(words))

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Score each distinct query from Python, since the package has no batch call."""
        size, scores, after = len(self._words), [], []
        queries, places = np.unique(states.astype(np.int64) * size + words, return_inverse=True)
        for query in queries.tolist():
            before, state = self._states[query // size], self._owner._state()
            scores.append(self._owner._model.BaseScore(before, self._words[query % size], state))
            after.append(self._numbers.setdefault(state, len(self._states)))
            if after[-1] == len(self._states):
                self._states.append(state)
        return np.array(scores)[places] * LN_10, np.array(after)[places]
