"""The interfaces of a language model (LM): one for users' models, one for the built-in kinds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

from latticework._types import Floats, Ints

SENTENCE_START, SENTENCE_END, UNKNOWN_WORD = "<s>", "</s>", "<unk>"
MARKERS = (UNKNOWN_WORD, SENTENCE_START, SENTENCE_END)

NativeForm = tuple[Any, Ints, int]
"""An LM as `_native.expand_lattice` takes it: a scorer, each word's id, and the start state."""


class LanguageModel(Protocol):
    """An LM that scores words in batches.

    States are 32-bit integers. Equal states must give equal scores to whatever follows them.
    """

    @property
    def start_state(self) -> int:
        """The state at the beginning of a sentence."""

    def word_ids(self, words: Sequence[str]) -> Ints:
        """Return an id that `score` accepts for each word, known or not. `</s>` ends a sentence."""

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Return the natural log-probability and the next state for each (state, word)."""


class RescoringLm(ABC):
    """The base of the built-in kinds of LM: all that lattice rescoring asks of one."""

    forbids_histories = False
    """Whether it rules some word sequences out, as a grammar does."""
    charges_oov = False
    """Whether a word whose id is negative costs `UNKNOWN_COST`, as in an n-gram model."""

    @abstractmethod
    def native_form(self, words: Sequence[str]) -> NativeForm:
        """Prepare to score one lattice, which has these words."""

    def oov_words(self, words: Sequence[str]) -> set[str]:
        """Return the words that are out of vocabulary (OOV). By default, none is."""
        return set()


def callback_form(model: LanguageModel, words: Sequence[str]) -> NativeForm:
    """Return the form in which the native code calls back into `model.score`, a batch at a time."""
    return model.score, model.word_ids(words).astype("int32"), model.start_state
