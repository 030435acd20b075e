"""Restores English punctuation and capitals, from words and the pauses between them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from latticework._storage import Format, unpack_strings
from latticework._types import Arrays, Floats
from latticework.decoder.lattice.words import Word
from latticework.decoder.text.punctuation_network import (
    COMMA,
    MARKS,
    NONE,
    OTHER,
    QUESTION,
    STOP,
    Ids,
    PunctuationNetwork,
    Vocabulary,
)
from latticework.errors import ModelError

BUNDLED_MODEL = Path(__file__).parents[2] / "bundled" / "punctuation" / "model.safetensors"
FORMAT = Format("punctuation model", 1, ModelError, "Reinstall Latticework.")
PAUSE_KNOTS = (0.0, 0.08, 0.25, 0.6, 2.0)
"""The pauses, in seconds, whose effects are stored. Those between them are interpolated."""

_SIGNS = ("", ",", ".", "?")
_TITLES = frozenset(("mr", "mrs", "ms", "dr"))
_CLITICS = frozenset(("", "s", "d", "ll", "m", "ve"))
_FILLERS = frozenset(("uh", "um", "er", "erm"))


def restore(words: Sequence[Word]) -> list[Word]:
    """Return one speaker's run of spoken-form words, each with its capitals and trailing mark.

    The run starts with a capital, and ends with a full stop or a question mark. The words' own
    letter case is ignored. If their times show no pauses, the words alone decide.
    """
    if not words:
        return []
    times = np.array([(word.start, word.end) for word in words], np.float32)
    texts = bundled_punctuator().written([word.word for word in words], pauses_of(times))
    return [replace(word, word=text) for word, text in zip(words, texts, strict=True)]


def pauses_of(times: Floats) -> Floats | None:
    """Return the pause after each of the words with `times` [words, 2], or None if there are none.

    A CTC model leaves a gap after every word, so a pause is what exceeds a short gap of the run.
    """
    gaps = np.maximum(np.nan_to_num(times[1:, 0] - times[:-1, 1]), 0)
    if not len(gaps) or np.ptp(gaps) < PAUSE_KNOTS[1]:
        return None
    return np.append(np.maximum(gaps - np.quantile(gaps, 0.3, method="lower"), 0), 0)


def pause_basis(pauses: Floats) -> Floats:
    """Return the share [words, knots] that each of `PAUSE_KNOTS` has in each pause's effect."""
    knots = np.eye(len(PAUSE_KNOTS))
    return np.column_stack([np.interp(pauses, PAUSE_KNOTS, knot) for knot in knots])


class Punctuator:
    """The network, the effects of pauses, the decision thresholds, and how names are written."""

    def __init__(self, arrays: Arrays) -> None:
        self._vocabulary = Vocabulary(unpack_strings(arrays["words"]))
        self._network = PunctuationNetwork(arrays)
        self._pause_effects = arrays["pauses"]
        self._comma, self._end, self._capital = arrays["thresholds"].tolist()
        self._names = {name.lower(): name for name in unpack_strings(arrays["names"])}
        self._plain = frozenset(unpack_strings(arrays["plain"]))

    @classmethod
    def load(cls, path: Path) -> "Punctuator":
        """Read a file that `latticework.training.punctuation` wrote."""
        with FORMAT.open(path) as arrays:
            return cls(arrays)

    def probabilities(self, words: Sequence[str]) -> tuple[Floats, Floats]:
        """Return the probabilities of lower-case words' marks [words, 4] and capitals [words]."""
        logits = self._network.logits(self._vocabulary.encode(words))
        odds = np.exp(logits[:, :MARKS] - logits[:, :MARKS].max(axis=1, keepdims=True))
        odds[:, [COMMA, STOP]] += odds[:, [OTHER]] / 2
        marks = odds[:, :OTHER] / odds[:, :OTHER].sum(axis=1, keepdims=True)
        return marks, (1 + np.tanh(logits[:, MARKS] / 2)) / 2

    def written(self, words: Sequence[str], pauses: Floats | None = None) -> list[str]:
        """Return a run of one or more words with their capitals and marks."""
        lower = [word.lower().rstrip(",.?!;:") or word for word in words]
        # The training text has no fillers. They are hidden, and the pauses beside them say little.
        seen = np.array([word not in _FILLERS for word in lower])
        seen[-1] |= not seen.any()
        marks, capitals = np.full(len(lower), NONE), np.zeros(len(lower), bool)
        odds, capital = self.probabilities([lower[index] for index in np.flatnonzero(seen)])
        if pauses is not None:
            effects = pause_basis(pauses) @ self._pause_effects
            effects[:-1][~seen[1:]] = 0
            odds = odds * np.exp(effects[seen])
            odds /= odds.sum(axis=1, keepdims=True)
        marks[seen], capitals[seen] = self._decide(odds), capital > self._capital
        last = np.flatnonzero(seen)[-1]
        marks[last], marks[-1] = NONE, marks[last]
        marks[:-1][[word in _TITLES for word in lower[:-1]]] = NONE
        capitals[[word in self._plain for word in lower]] = False
        capitals |= np.append(True, marks[:-1] >= STOP)
        keys = list(zip(lower, capitals.tolist(), marks.tolist(), strict=True))
        spellings = {key: self._spell(*key) for key in set(keys)}
        return [spellings[key] for key in keys]

    def _decide(self, probabilities: Floats) -> Ids:
        """Choose the marks. A doubtful sentence end counts toward a comma."""
        ends = probabilities[:, STOP] + probabilities[:, QUESTION] > self._end
        ends[-1] = True
        commas = np.where(1 - probabilities[:, NONE] > self._comma, COMMA, NONE)
        asks = probabilities[:, QUESTION] > probabilities[:, STOP]
        return np.where(ends, np.where(asks, QUESTION, STOP), commas).astype(np.int32)

    def _spell(self, word: str, capital: bool, mark: int) -> str:
        stem, apostrophe, ending = word.partition("'")
        form = self._names.get(word)
        if not form and (name := self._names.get(stem)) and ending in _CLITICS:
            form = name + apostrophe + ending
        if not form and capital:
            lead = int(word.startswith("'"))
            form = word[:lead] + word[lead:].capitalize()
        return (form or word) + ("." if word in _TITLES and mark != STOP else "") + _SIGNS[mark]


@cache
def bundled_punctuator() -> Punctuator:
    """Return the model that `latticework.training.punctuation` made."""
    return Punctuator.load(BUNDLED_MODEL)
