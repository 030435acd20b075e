"""A back-off n-gram model as a trie in flat arrays."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from latticework import _native
from latticework._ragged import row_of
from latticework._text import WordIndex
from latticework._types import Floats, Ints
from latticework.models.lm.interface import (
    MARKERS,
    SENTENCE_END,
    SENTENCE_START,
    UNKNOWN_WORD,
    RescoringLm,
)

LN_10 = math.log(10)
NEVER = 99 * LN_10
"""The cost that ARPA files write as -99, for an event that cannot happen."""
UNKNOWN_COST = 100 * LN_10
"""The cost of an unknown word in a model without `<unk>`. It is KenLM's value."""

_shared_index = lru_cache(1)(WordIndex)  # a model's two n-gram models have the same words


@dataclass(frozen=True, eq=False)
class Ngrams(RescoringLm):
    """The queries that every form of a back-off n-gram model answers. State 0 is no history."""

    vocabulary: tuple[str, ...]

    charges_oov = True

    @property
    @abstractmethod
    def scorer(self) -> _native.NgramScorer | _native.PackedScorer:
        """The native scorer."""

    @property
    @abstractmethod
    def start_state(self) -> int:
        """The state after `<s>`."""

    @cached_property
    def rarest_cost(self) -> float:
        """The highest unigram cost of any word."""
        ids = np.array(
            [n for n, word in enumerate(self.vocabulary) if word not in MARKERS], np.int32
        )
        return float(np.max(-self.score(0 * ids, ids)[0], initial=0))

    @cached_property
    def index(self) -> WordIndex:
        """Finds words in the vocabulary."""
        return _shared_index(self.vocabulary)

    @cached_property
    def start_word(self) -> int:
        """The id of `<s>`."""
        return self.vocabulary.index(SENTENCE_START)

    @cached_property
    def end_word(self) -> int:
        """The id of `</s>`."""
        return self.vocabulary.index(SENTENCE_END)

    @cached_property
    def unknown_word(self) -> int:
        """The id of `<unk>`, or -1."""
        return self.vocabulary.index(UNKNOWN_WORD) if UNKNOWN_WORD in self.vocabulary else -1

    def word_ids(self, words: Sequence[str]) -> Ints:
        """Return each word's id. An out-of-vocabulary (OOV) word gets `unknown_word`."""
        ids = np.array(self.index.find(words), np.int32)
        return np.where(ids < 0, np.int32(self.unknown_word), ids)

    def score(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Return the natural log-probability and the next state for each (state, word)."""
        costs, after = self.scorer.score(states, words, UNKNOWN_COST)
        return -costs, after

    def oov_words(self, words: Sequence[str]) -> set[str]:
        """Return the words that the vocabulary lacks in any letter case."""
        return self.index.missing(words)

    def native_form(self, words: Sequence[str]) -> tuple[object, Ints, int]:
        """Prepare to score a lattice: natively, unless a subclass overrides `score`."""
        scorer = self.scorer if type(self).score is Ngrams.score else self.score
        return scorer, self.word_ids(words).astype(np.int32), self.start_state


@dataclass(frozen=True, eq=False)
class NgramModel(Ngrams):
    """A back-off n-gram model as a trie, which can be edited, pruned and written.

    Node 0 is the empty history, and node 1 + w the unigram of word w. Longer n-grams follow, sorted
    by length and then by their words. The root and all n-grams but the longest are histories, and
    serve as the states of the `LanguageModel` protocol.
    """

    words: Ints
    """[nodes]: the n-gram's last word."""
    costs: Floats
    """[nodes]: -log P(last word | the others)."""
    children: Ints
    """[histories + 1]: history h is continued by the nodes `children[h]` to `children[h + 1]`."""
    backoffs: Floats
    """[histories]: the cost of backing off."""
    suffixes: Ints
    """[histories]: the history to back off to."""

    def __post_init__(self) -> None:
        if self.scorer and self.children[1] != 1 + len(self.vocabulary):
            raise ValueError("the vocabulary and the unigrams disagree")

    @cached_property
    def scorer(self) -> _native.NgramScorer:
        """The native scorer, which shares the arrays."""
        arrays = self.words, self.children, self.suffixes, self.costs, self.backoffs
        return _native.NgramScorer(*arrays)

    @cached_property
    def levels(self) -> list[slice]:
        """The nodes of the unigrams, of the bigrams, and so on."""
        starts = [1]
        while starts[-1] < len(self.words):
            starts.append(int(self.children[starts[-1]]))
        return [slice(begin, end) for begin, end in pairwise(starts)]

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return len(self.levels)

    @property
    def counts(self) -> list[int]:
        """The number of n-grams of each length."""
        return [level.stop - level.start for level in self.levels]

    @cached_property
    def parents(self) -> Ints:
        """The node [nodes] of each n-gram without its last word."""
        return np.concatenate([[0], row_of(np.diff(self.children))], dtype=np.int32)

    @property
    def start_state(self) -> int:
        """The state after `<s>`."""
        return 1 + self.start_word if self.order > 1 else 0

    def backed_off_costs(self, level: slice) -> Floats:
        """Return each n-gram's cost after its history's suffix, without the back-off weight.

        The level must be of bigrams or longer.
        """
        return self.scorer.score(self.suffixes[self.parents[level]], self.words[level], NEVER)[0]

    def ngrams(self, nodes: Ints, length: int) -> Ints:
        """Return the word ids [n, length] of nodes of one length."""
        ids = np.empty((len(nodes), length), np.int32)
        for column in reversed(range(length)):
            ids[:, column] = self.words[nodes]
            nodes = self.parents[nodes]
        return ids


def as_probabilities(costs: Floats) -> Floats:
    """Convert costs to probabilities, capped at one whatever the back-off weights add up to."""
    return np.exp(-np.maximum(costs, 0))
