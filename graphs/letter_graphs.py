"""L∘G over letters, which guides an attention decoder: for grammars, hotwords and n-gram models.

The decoder's tokens are composed with these graphs as it searches (`native/search/letter_graph.h`).
A word is spelled in folded letters and ends in a delimiter, so case and punctuation do not matter.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import Arcs, ArrayFst, arcs, concatenate_arcs
from latticework.graphs.memory import check_memory
from latticework.graphs.word_trees import tree_arcs
from latticework.models.lexicon import PronunciationTable

Spell = Callable[[Iterable[str]], tuple[Ints, Ints]]
"""Gives the offsets and the letters of some texts."""
Spellings = Sequence[tuple[int, str, float]]
"""Each is a word's label, one way to write it, and that way's cost. They are sorted by label."""

ANY_LETTER, DELIMITER = 1, ord(" ")
_MAX_LETTERS = 900


def letter_fst(
    spell: Spell, spellings: Spellings, grammar: ArrayFst, calls: bool = False
) -> ArrayFst:
    """Return min(det(L ∘ G)). G's states keep their numbers; a word with no letters is left out.

    With `calls`, an arc of G that has no word keeps its input label, as its output.
    """
    labels, texts, costs = zip(*spellings, strict=True) if spellings else ((), (), ())
    offsets, letters = spell(texts)
    lengths = np.diff(offsets)
    rows = np.flatnonzero((lengths > 0) & (lengths <= _MAX_LETTERS))
    table = PronunciationTable(
        np.array(labels, np.int32)[rows] - 1,
        offsets_of(lengths[rows]),
        letters[ranges(offsets[rows], lengths[rows])] - 1,
        np.array(costs, np.float32)[rows],
        np.zeros((0, 3), np.float32),
    )
    check_memory(grammar, table)
    return with_trees(table, grammar, calls)


def with_trees(table: PronunciationTable, grammar: ArrayFst, calls: bool) -> ArrayFst:
    """Replace G's words by trees of their spellings. `letter_fst` describes `calls`."""
    words, wordless = tree_arcs(table, grammar, 0, grammar.states)
    epsilons = wordless._replace(ilabel=wordless.olabel, olabel=wordless.ilabel * np.int32(calls))
    return _extended(grammar, [words, epsilons])


def word_loop(costs: Floats) -> ArrayFst:
    """Return the G that takes any words in any order. Word w has the label w + 1 and `costs[w]`."""
    labels = np.arange(1, len(costs) + 1)
    return ArrayFst(0, np.zeros(1, np.float32), arcs(0, 0, labels, labels, costs))


def with_wildcards(fst: ArrayFst, places: Arcs, letter_cost: float, several: bool) -> ArrayFst:
    """Add, for each of these arcs of G, a path that reads any word, or `several` of them."""
    inside = fst.states + 2 * np.arange(len(places.source))
    paths = [
        fst.arcs,
        arcs(places.source, inside, ANY_LETTER, places.olabel, places.cost),
        arcs(inside, inside, ANY_LETTER, 0, letter_cost),
        arcs(inside, places.target, DELIMITER, 0),
    ]
    if several:
        paths += [arcs(inside, inside + 1, DELIMITER, 0), arcs(inside + 1, inside, ANY_LETTER, 0)]
    return _extended(fst, paths)


def native_graph(fst: ArrayFst, word_states: int, unigrams: Floats) -> _native.LetterGraph:
    """Sort the arcs for the search. `unigrams` has a look-ahead cost for each output label."""
    ordered = fst.arcs.take(np.lexsort((fst.arcs.ilabel, fst.arcs.source)))
    offsets = offsets_of(np.bincount(ordered.source, minlength=fst.states))
    columns = ordered.ilabel, ordered.olabel, ordered.target, ordered.cost
    return _native.LetterGraph(fst.start, word_states, offsets, *columns, fst.finals, unigrams)


def _extended(fst: ArrayFst, paths: Sequence[Arcs]) -> ArrayFst:
    """Return the FST with these arcs in place of its own. Any new state is not final."""
    every = concatenate_arcs(paths)
    more = max(0, 1 + int(every.target.max(initial=0)) - fst.states)
    return ArrayFst(fst.start, np.pad(fst.finals, (0, more), constant_values=np.inf), every)
