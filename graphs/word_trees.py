"""min(det(L ∘ G)), written directly: a prefix tree of pronunciations for each state of G.

The composition would spell out every arc of G separately, only for those chains to be merged again.
Homophones need no disambiguation symbols, since they end in parallel arcs with different words.
"""

import numpy as np

from latticework import _native
from latticework._ragged import join
from latticework._types import Ints
from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import (
    Arcs,
    ArrayFst,
    arcs,
    concatenate_arcs,
    distinct_pairs,
    ending_at,
    round_costs,
)
from latticework.graphs.lexicon import PhoneLabels
from latticework.models.hmm import PAUSE, POSITIONS, Position
from latticework.models.lexicon import PronunciationTable
from latticework.models.settings import GraphSettings


def word_trees(
    table: PronunciationTable,
    phones: int,
    grammar: ArrayFst,
    backoff: Ints,
    settings: GraphSettings,
) -> tuple[ArrayFst, PhoneLabels]:
    """Build LG with optional silence, and return it with its input labels.

    If G has `count` states, its state g becomes the root g of a tree, and the state count + g,
    which follows a word and may take a pause first. G's disambiguation symbols, `backoff`, are read
    between words as #0, #1, ….
    """
    labels, count = PhoneLabels(phones, len(backoff)), grammar.states
    final = 2 * count
    trees, wordless = tree_arcs(table, grammar, count, final + 1)
    ending = np.flatnonzero(grammar.finals < np.inf)
    symbols = labels.disambiguation[wordless.ilabel - backoff[0]]
    backing_off = arcs(wordless.source, wordless.target, symbols, 0, wordless.cost)
    endings = arcs(ending, final, labels.end, 0, grammar.finals[ending])
    first = concatenate_arcs([trees.take(trees.source < count), backing_off, endings])
    no_pause = first._replace(source=count + first.source, cost=first.cost + settings.no_pause_cost)
    pauses = arcs(count + np.arange(count), np.arange(count), PAUSE + 1, 0, settings.pause_cost)
    lg = concatenate_arcs([first, no_pause, pauses, trees.take(trees.source >= count)])
    finals = ending_at(final, 1 + max(final, int(lg.source.max())))
    lg = lg._replace(cost=round_costs(lg.cost))
    return ArrayFst(count + grammar.start, finals, lg), labels


def delay_word_labels(lg: ArrayFst) -> ArrayFst:
    """Move each word label that stands on a word's first phone to the arcs that follow.

    C reads an HMM one phone late, so such a label would stand on the last HMM of the word before,
    and split the states that determinisation would otherwise merge. Each target is copied for its
    word, and the states that this leaves unreachable are dropped by the composition.
    """
    source, target, ilabel, olabel, cost = lg.arcs
    positions = np.where(olabel > 0, (ilabel - 1) % POSITIONS, -1)
    delayed, one_phone = positions == Position.BEGIN, positions == Position.ALONE
    # Delaying a word of one phone copies a root. That pays if there is just one, as in a unigram.
    delayed |= one_phone & (len(np.unique(target[one_phone])) == 1)
    originals, words, copies = distinct_pairs(target[delayed], olabel[delayed])
    target = target.copy()
    target[delayed] = lg.states + copies
    copy, rows = join(originals, source)
    parts = [
        Arcs(source, target, ilabel, olabel * ~delayed, cost),
        arcs(lg.states + copy, target[rows], ilabel[rows], words[copy], cost[rows]),
    ]
    return ArrayFst(lg.start, np.append(lg.finals, lg.finals[originals]), concatenate_arcs(parts))


def tree_arcs(
    table: PronunciationTable, grammar: ArrayFst, ended: int, first_free: int
) -> tuple[Arcs, Arcs]:
    """Return the arcs of the prefix trees, and G's arcs that have no word.

    The word of an arc from g to g' leads from state g to state `ended` + g'. The states between are
    numbered from `first_free`.
    """
    g = _coaccessible_arcs(grammar, np.append(0, table.words + 1))
    wordless, word_arcs = g.take(g.olabel == 0), g.take(g.olabel > 0)
    word_arcs = word_arcs.take(np.argsort(word_arcs.source, kind="stable"))
    entries, rows = join(word_arcs.olabel, table.words + 1)
    trees = _native.word_trees(
        first_free,
        word_arcs.source[entries],
        ended + word_arcs.target[entries],
        word_arcs.olabel[entries],
        rows,
        round_costs(word_arcs.cost)[entries] + round_costs(table.costs)[rows],
        table.offsets,
        table.tagged + 1,
    )
    return Arcs._make(trees), wordless


def _coaccessible_arcs(grammar: ArrayFst, outputs: Ints) -> Arcs:
    """Return G's arcs that have one of these outputs, and from which a final state is reachable."""
    usable = grammar.arcs.take(np.isin(grammar.arcs.olabel, outputs) & (grammar.arcs.cost < np.inf))
    ending, beyond = np.flatnonzero(grammar.finals < np.inf), grammar.states
    backward = concatenate_arcs(
        [arcs(usable.target, usable.source, 0, 0), arcs(beyond, ending, 0, 0)]
    )
    alive = ArrayFst(beyond, np.zeros(beyond + 1, np.float32), backward).walk() >= 0
    if not alive[grammar.start]:
        raise GraphError("The grammar has no sentence that the lexicon can say. Check both files.")
    return usable.take(alive[usable.target])
