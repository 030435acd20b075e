"""Makes a grammar smaller, and takes its tags out."""

from collections.abc import Callable

import numpy as np

from latticework.graphs.fst.array_fst import ArrayFst, arcs
from latticework.graphs.fst.optimization import merge_equal_sources
from latticework.models.lm.grammar import Grammar

_GROWTH, _MIN_ARCS, _MAX_ARCS = 4, 400_000, 2_000_000


def optimized(grammar: Grammar) -> Grammar:
    """Return the grammar with equal states merged, and determinised if that keeps it small."""
    grammar = _merged(grammar)
    result = grammar.determinized(min(_GROWTH * len(grammar.word) + _MIN_ARCS, _MAX_ARCS))
    return grammar if result is None else _merged(result)


def without_symbols(grammar: Grammar, is_removed: Callable[[str], bool]) -> Grammar:
    """Return the grammar with epsilons in place of some of its symbols."""
    kept = np.array([False, *(not is_removed(symbol) for symbol in grammar.vocabulary)])
    columns = grammar.source, grammar.target, grammar.word * kept[grammar.word], grammar.cost
    return Grammar.of(grammar.vocabulary, grammar.start, grammar.finals, *columns)


def _merged(grammar: Grammar) -> Grammar:
    table = arcs(grammar.source, grammar.target, grammar.word, grammar.word, grammar.cost)
    fst, before = ArrayFst(grammar.start, grammar.finals, table), 0
    while fst.states != before:
        numbers, table = merge_equal_sources(fst.arcs, fst.states, fst.finals)
        finals = np.zeros(numbers.max() + 1, np.float32)
        finals[numbers] = fst.finals
        before, table = fst.states, table._replace(target=numbers[table.target])
        fst = ArrayFst(int(numbers[fst.start]), finals, table)
    source, target, word, _, cost = fst.arcs
    return Grammar.of(grammar.vocabulary, fst.start, fst.finals, source, target, word, cost)
