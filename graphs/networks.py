"""A grammar and its lists as a recursive transition network (RTN), each part compiled alone.

A list is never copied into the grammar, so one can be replaced in the time that it takes to spell
its entries. The searches follow the calls themselves (`native/search/letter_graph.h`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._types import Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.graph import Labels
from latticework.graphs.letter_graphs import native_graph
from latticework.models.lm.grammar import Grammar

WILDCARD = "[any]"
"""The word of a list that takes any words, until open recognition has filled it in."""

_STATES, _STATES_FOR_NGRAMS, _NGRAM_ARCS = 1_000_000, 8_000_000, 100_000


@dataclass(frozen=True)
class Network:
    """L∘G for a grammar or a list, in phones or letters. `words[w]` has the label w + 1."""

    graph: _native.LetterGraph
    words: tuple[str, ...]
    arcs: int

    @classmethod
    def of(cls, fst: ArrayFst, word_states: int, words: Sequence[str]) -> "Network":
        """Lay out an FST whose first `word_states` states are between words."""
        graph = native_graph(fst, word_states, np.zeros(1 + len(words), np.float32))
        return cls(graph, tuple(words), len(fst.arcs.cost))

    @classmethod
    def empty(cls) -> "Network":
        """Return the network of a list with no entries."""
        return cls.of(ArrayFst(0, np.full(1, np.inf, np.float32), arcs([], [], [], [])), 1, ())


def calling_fst(grammar: Grammar, calls: Sequence[str], word_cost: float) -> ArrayFst:
    """Return G for a grammar. The word `calls[n]` becomes an arc with no word that reads n + 1."""
    numbers = {symbol: number for number, symbol in enumerate(calls, 1)}
    called: Ints = np.array([0, *(numbers.get(word, 0) for word in grammar.vocabulary)])
    called = called[grammar.word]
    word = np.where(called, 0, grammar.word)
    cost = grammar.cost + word_cost * (word > 0)
    table = arcs(grammar.source, grammar.target, np.maximum(called, word), word, cost)
    return ArrayFst(grammar.start, grammar.finals, table)


def list_fst(phrases: Sequence[Sequence[str]], words: Sequence[str], cost: float) -> ArrayFst:
    """Return G for one of the phrases, each at this cost. `words[w]` has the label w + 1."""
    labels = {word: label for label, word in enumerate(words, 1)}
    tree, ends = dict[tuple[int, int], int](), []
    for phrase in phrases:
        state = 0
        for word in phrase:
            state = tree.setdefault((state, labels[word]), len(tree) + 1)
        ends.append(state)
    (sources, symbols), finals = np.array(list(tree)).T, np.full(len(tree) + 1, np.inf, np.float32)
    finals[ends] = 0
    table = arcs(sources, list(tree.values()), symbols, symbols, cost * (sources == 0))
    return ArrayFst(0, finals, table)


@dataclass(frozen=True, eq=False)
class LazyGraph:
    """A decoding graph that each search expands from networks, as far as it needs to."""

    networks: Sequence[Network]
    """The grammar, and then the list of each of its calls."""
    models: _native.PhoneModels
    labels: Labels
    phones: tuple[str, ...]
    marks_words = True

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The spelling of each output label; the first is empty."""
        return ("", *(word for network in self.networks for word in network.words))

    def native_search(self, *settings: float) -> _native.Search:
        """Return a search with these scales, beams and limits."""
        states = _STATES_FOR_NGRAMS if self.networks[0].arcs > _NGRAM_ARCS else _STATES
        graphs = [network.graph for network in self.networks]
        return _native.Search(self.models, graphs, states, *settings)
