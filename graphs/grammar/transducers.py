"""G: a back-off n-gram model or a grammar as a transducer. Word w has the label w + 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework._ragged import ranks_in_runs
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, joined
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.ngram.model import NEVER, NgramModel

_MAX_DETERMINIZED_ARCS = 100_000


def backoff_label(words: Sequence[str]) -> int:
    """#0, which back-off arcs read in place of epsilon, so that L∘G can be determinised."""
    return len(words) + 1


def disambiguation_labels(grammar: ArrayFst, words: Sequence[str]) -> Ints:
    """#0, and any further ones that G reads."""
    return np.arange(
        backoff_label(words), grammar.arcs.ilabel.max(initial=backoff_label(words)) + 1
    )


def language_fst(language: NgramModel | Grammar) -> ArrayFst:
    return _acceptor_fst(language) if isinstance(language, Grammar) else grammar_fst(language)


def ngram_grammar(model: NgramModel) -> Grammar:
    machine = grammar_fst(model)
    source, target, _, word, cost = machine.arcs
    return Grammar.of(model.vocabulary, machine.start, machine.finals, source, target, word, cost)


def _acceptor_fst(grammar: Grammar) -> ArrayFst:
    """Deterministic on its input, so that L∘G can be determinised, whatever the grammar.

    Where the grammar itself cannot be determinised, each of a state's epsilons reads a symbol of
    its own, and a word that leaves a state twice goes behind such an epsilon.
    """
    if len(grammar.word) < _MAX_DETERMINIZED_ARCS:
        vocabulary, plain = grammar.vocabulary, grammar.determinized(4 * len(grammar.word) + 10_000)
        if plain is not None:
            labels = np.append(0, np.add(grammar.index.find(plain.vocabulary), 1)).astype(np.int32)
            grammar = replace(plain, vocabulary=vocabulary, word=labels[plain.word])
    source, word, states = grammar.source, grammar.word, len(grammar.finals)
    repeats = ranks_in_runs(source.astype(np.int64) << 32 | word) * (word > 0)
    keys, twins = np.unique(
        (source.astype(np.int64) << 32 | repeats)[repeats > 0], return_inverse=True
    )
    moved = source.copy()
    moved[repeats > 0] = states + twins
    parts = [
        arcs(moved, grammar.target, word, word, grammar.cost),
        arcs(keys >> 32, states + np.arange(len(keys)), 0, 0),
    ]
    every = joined(parts)
    epsilons = np.flatnonzero(every.olabel == 0)
    epsilons = epsilons[np.argsort(every.source[epsilons], kind="stable")]
    every.ilabel[epsilons] = backoff_label(grammar.vocabulary) + ranks_in_runs(
        every.source[epsilons]
    )
    finals = np.append(grammar.finals, np.full(len(keys), np.inf, np.float32))
    return ArrayFst(grammar.start, finals, every)


def grammar_fst(model: NgramModel) -> ArrayFst:
    """A state for each history that some n-gram continues; the others are backed off at once."""
    continued = np.diff(model.children) > 0
    states = np.cumsum(continued) - 1

    def settle(histories: Ints, costs: Floats) -> tuple[Ints, Floats]:
        histories, costs = histories.copy(), costs.copy()
        while (bare := ~continued[histories]).any():
            costs[bare] += model.backoffs[histories[bare]]
            histories[bare] = model.suffixes[histories[bare]]
        return states[histories], costs

    nodes = np.flatnonzero(model.costs < NEVER * 0.99)[1:]
    ends = nodes[model.words[nodes] == model.end_word]
    nodes = nodes[~np.isin(model.words[nodes], [model.start_word, model.end_word])]
    parents, words = model.parents[nodes], model.words[nodes]
    targets, costs = settle(model.score(parents, words)[1], model.costs[nodes])
    parts = [arcs(states[parents], targets, words + 1, words + 1, costs)]

    histories = np.flatnonzero(continued)[1:]
    targets, costs = settle(model.suffixes[histories], model.backoffs[histories])
    parts.append(arcs(states[histories], targets, backoff_label(model.vocabulary), 0, costs))

    finals = np.full(states[-1] + 1, np.inf, np.float32)
    finals[states[model.parents[ends]]] = model.costs[ends]
    (start,), (start_cost,) = settle(np.array([model.start_state]), np.zeros(1))
    return ArrayFst(int(start), finals + np.float32(start_cost), joined(parts))
