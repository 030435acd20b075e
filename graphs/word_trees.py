"""min(det(L ∘ G)), written directly: a tree of pronunciations for each state of G.

The composition would spell out every arc of G on its own, only for those chains to be merged again.
Homophones need no symbols, since they end in parallel arcs with their own words.
"""

import numpy as np

from latticework import _native
from latticework._ragged import join
from latticework._types import Floats, Ints
from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import (
    COST_RESOLUTION,
    Arcs,
    ArrayFst,
    arcs,
    ending_at,
    joined,
)
from latticework.graphs.lexicon import PhoneLabels
from latticework.models.hmm import PAUSE
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings


def word_trees(
    table: PronunciationTable, phones: int, grammar: ArrayFst, passed: Ints, settings: GraphSettings
) -> tuple[ArrayFst, PhoneLabels]:
    """G's state g becomes the root g, and the state before it, where a pause may still come.

    G's own symbols are `passed` between words, as #0, #1, ….
    """
    labels, count = PhoneLabels(phones, len(passed)), grammar.states
    final = 2 * count
    trees, silent = tree_arcs(table, grammar, count, final + 1)
    ending, symbols = np.flatnonzero(grammar.finals < np.inf), labels.disambiguation
    first = joined(
        [
            trees.take(trees.source < count),
            arcs(silent.source, silent.target, symbols[silent.ilabel - passed[0]], 0, silent.cost),
            arcs(ending, final, labels.end, 0, grammar.finals[ending]),
        ]
    )
    roots = np.arange(count)
    every = joined(
        [
            first,
            first._replace(source=count + first.source, cost=first.cost + settings.no_pause_cost),
            arcs(count + roots, roots, PAUSE + 1, 0, settings.pause_cost),
            trees.take(trees.source >= count),
        ]
    )
    finals = ending_at(final, 1 + max(final, int(every.source.max())))
    return ArrayFst(
        count + grammar.start, finals, every._replace(cost=_rounded(every.cost))
    ), labels


def tree_arcs(
    table: PronunciationTable, grammar: ArrayFst, ended: int, first_free: int
) -> tuple[Arcs, Arcs]:
    """The words, from the root g to `ended` + g' through new states; and G's wordless arcs."""
    g = _leading_somewhere(grammar, np.append(0, table.words + 1))
    silent, spoken = g.take(g.olabel == 0), g.take(g.olabel > 0)
    spoken = spoken.take(np.argsort(spoken.source, kind="stable"))
    entries, rows = join(spoken.olabel, table.words + 1)
    trees = _native.word_trees(
        first_free,
        spoken.source[entries],
        ended + spoken.target[entries],
        spoken.olabel[entries],
        rows,
        _rounded(spoken.cost)[entries] + _rounded(table.costs)[rows],
        table.offsets,
        table.tagged + 1,
    )
    return Arcs._make(trees), silent


def _rounded(costs: Floats) -> Floats:
    """Sums of these are exact, so that states which should be equal are."""
    return np.asarray(np.rint(costs / COST_RESOLUTION) * COST_RESOLUTION + 0.0, np.float32)


def _leading_somewhere(grammar: ArrayFst, outputs: Ints) -> Arcs:
    """The arcs with these outputs from which a sentence can end."""
    kept = grammar.arcs.take(np.isin(grammar.arcs.olabel, outputs) & (grammar.arcs.cost < np.inf))
    ending, beyond = np.flatnonzero(grammar.finals < np.inf), grammar.states
    backward = joined([arcs(kept.target, kept.source, 0, 0), arcs(beyond, ending, 0, 0)])
    alive = ArrayFst(beyond, np.zeros(beyond + 1, np.float32), backward).walk() >= 0
    if not alive[grammar.start]:
        raise GraphError("The grammar has no sentence that the lexicon can say. Check both files.")
    return kept.take(alive[kept.target])
