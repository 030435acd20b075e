"""What lattice rescoring knows of a language model."""

from collections.abc import Sequence
from typing import Protocol

from latticework._types import Floats, Ints

SENTENCE_START, SENTENCE_END, UNKNOWN_WORD = "<s>", "</s>", "<unk>"
MARKERS = (UNKNOWN_WORD, SENTENCE_START, SENTENCE_END)


class LanguageModel(Protocol):
    """Scores words in batches. States are 32-bit integers; equal states have equal futures."""

    @property
    def start_state(self) -> int:
        """The state at the beginning of a sentence."""

    def word_ids(self, words: Sequence[str]) -> Ints:
        """An id that `score` accepts for each word, known or not. `</s>` ends a sentence."""

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """For each (state, word), the natural log-probability and the state after it."""
