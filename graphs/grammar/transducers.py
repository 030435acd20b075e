"""G: a back-off n-gram model or a grammar as a transducer. Word w has the label w + 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework._ragged import ranks_in_runs
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs, distinct_pairs
from latticework.models.lm.grammar import Grammar
from latticework.models.lm.ngram.model import NEVER, NgramModel

_MAX_DETERMINIZED_ARCS = 100_000


def backoff_label(words: Sequence[str]) -> int:
    """Return the label of #0, which back-off arcs read so that L∘G can be determinised."""
    return len(words) + 1


def disambiguation_labels(grammar: ArrayFst, words: Sequence[str]) -> Ints:
    """Return the labels of #0 and of any further disambiguation symbols that G reads."""
    first = backoff_label(words)
    return np.arange(first, grammar.arcs.ilabel.max(initial=first) + 1)


def language_fst(language: NgramModel | Grammar) -> ArrayFst:
    """Build G for an n-gram model or a grammar. No state of it reads a label twice."""
    return _acceptor_fst(language) if isinstance(language, Grammar) else ngram_fst(language)


def ngram_grammar(model: NgramModel) -> Grammar:
    """Return an n-gram model as a grammar, whose back-off arcs are epsilons."""
    g = ngram_fst(model)
    source, target, _, word, cost = g.arcs
    return Grammar.of(model.vocabulary, g.start, g.finals, source, target, word, cost)


def _acceptor_fst(grammar: Grammar) -> ArrayFst:
    """Build a G that is deterministic on its input, so that L∘G can be determinised.

    Where the grammar itself cannot be determinised, each of a state's epsilon arcs reads a
    different disambiguation symbol, and a word that leaves a state twice goes behind such an arc.
    """
    if len(grammar.word) < _MAX_DETERMINIZED_ARCS:
        words, result = grammar.vocabulary, grammar.determinized(4 * len(grammar.word) + 10_000)
        if result is not None:
            labels = np.append(0, np.add(grammar.index.find(result.vocabulary), 1))
            grammar = replace(result, vocabulary=words, word=labels.astype(np.int32)[result.word])
    source, word, states = grammar.source, grammar.word, len(grammar.finals)
    repeats = ranks_in_runs(source.astype(np.int64) << 32 | word) * (word > 0)
    originals, _, splits = distinct_pairs(source[repeats > 0], repeats[repeats > 0])
    moved = source.copy()
    moved[repeats > 0] = states + splits
    parts = [
        arcs(moved, grammar.target, word, word, grammar.cost),
        arcs(originals, states + np.arange(len(originals)), 0, 0),
    ]
    g_arcs = concatenate_arcs(parts)
    epsilons = np.flatnonzero(g_arcs.olabel == 0)
    epsilons = epsilons[np.argsort(g_arcs.source[epsilons], kind="stable")]
    ranks = ranks_in_runs(g_arcs.source[epsilons])
    g_arcs.ilabel[epsilons] = backoff_label(grammar.vocabulary) + ranks
    finals = np.append(grammar.finals, np.full(len(originals), np.inf, np.float32))
    return ArrayFst(grammar.start, finals, g_arcs)


def ngram_fst(model: NgramModel) -> ArrayFst:
    """Build G for a back-off n-gram model.

    Each history that some n-gram continues has a state. Any other is backed off at once.
    """
    continued = np.diff(model.children) > 0
    states = np.cumsum(continued) - 1

    def back_off(histories: Ints, costs: Floats) -> tuple[Ints, Floats]:
        histories, costs = histories.copy(), costs.copy()
        while (bare := ~continued[histories]).any():
            costs[bare] += model.backoffs[histories[bare]]
            histories[bare] = model.suffixes[histories[bare]]
        return states[histories], costs

    nodes = np.flatnonzero(model.costs < NEVER * 0.99)[1:]
    ends = nodes[model.words[nodes] == model.end_word]
    nodes = nodes[~np.isin(model.words[nodes], [model.start_word, model.end_word])]
    parents, words = model.parents[nodes], model.words[nodes]
    targets, costs = back_off(model.score(parents, words)[1], model.costs[nodes])
    parts = [arcs(states[parents], targets, words + 1, words + 1, costs)]

    histories = np.flatnonzero(continued)[1:]
    targets, costs = back_off(model.suffixes[histories], model.backoffs[histories])
    parts.append(arcs(states[histories], targets, backoff_label(model.vocabulary), 0, costs))

    finals = np.full(states[-1] + 1, np.inf, np.float32)
    finals[states[model.parents[ends]]] = model.costs[ends]
    (start,), (start_cost,) = back_off(np.array([model.start_state]), np.zeros(1))
    return ArrayFst(int(start), finals + np.float32(start_cost), concatenate_arcs(parts))
