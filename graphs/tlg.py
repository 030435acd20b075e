"""T ∘ min(det(L ∘ G)): the CTC topology in H's place (Miao, Gowayyed and Metze 2015).

CTC reads a sequence of frames by merging repeated tokens and then dropping the blanks. So each arc
of LG enters a token state, one for each target and token, which loops on that token. A blank leads
on to the target, which loops on the blank. Without a blank, a token state may go on by any token
but the one that it holds: inside a word, into the next word, and across G's back-off arcs.
"""

from collections.abc import Sequence

import numpy as np

from latticework._ragged import join
from latticework._types import Flags, Floats, Ints
from latticework.graphs.fst.array_fst import Arcs, ArrayFst, arcs, concatenate_arcs, distinct_pairs
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.graphs.memory import check_memory
from latticework.graphs.stages import Report, StageLog, ignore
from latticework.graphs.word_trees import tree_arcs
from latticework.models.hmm import GARBAGE, PAUSE, POSITIONS, Position
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.settings import GraphSettings
from latticework.models.tokens import GAP, Tokens

# A label is 1 + pdf * _KINDS + kind. A token is entered with its position in the word as the kind.
_LOOP = POSITIONS
_KINDS = POSITIONS + 1
_AFTER_WORD = Position.ALONE
_MAX_COPIES = 64  # above the size of an alphabet of letters, whose arcs are then always copied


def compile_ctc(
    tokens: Tokens,
    lexicon: Lexicon,
    words: Sequence[str],
    grammar: ArrayFst,
    settings: GraphSettings | None = None,
    report: Report = ignore,
) -> Graph:
    """Compile T∘L∘G. With `settings`, an OOV word can be spelled out, from and to G's state 0.

    If G has `count` states, its state g becomes three: the root g, where words begin; count + g,
    after a word and before its delimiter; and 2 count + g, in the gap between words. An alphabet
    without a delimiter ends its words in the gap.
    """
    log, count, table = StageLog(report), grammar.states, lexicon.table(words, tokens.phones)
    check_memory(log("G", grammar), table)
    roots, start, in_oov = np.arange(count), 3 * count, 3 * count + 1
    gaps, ended = 2 * count + roots, count * (1 if tokens.delimited else 2)
    lg, backoffs = tree_arcs(table, grammar, ended, in_oov + 1)
    if settings is not None:
        lg = concatenate_arcs([lg, _oov_arcs(tokens, in_oov, ended, len(words) + 1, settings)])
    states = 1 + int(lg.target.max(initial=in_oov))
    finals = np.full(states, np.inf, np.float32)
    finals[:start] = np.tile(_final_costs(grammar.finals, backoffs), 3)
    log("LG", ArrayFst(start, finals, lg))

    pdfs, positions = np.divmod(lg.ilabel - 1, POSITIONS)
    targets, held, entered = distinct_pairs(lg.target, pdfs)
    token_states = states + np.arange(len(targets))
    lg = arcs(lg.source, token_states[entered], _label(pdfs, positions), lg.olabel, lg.cost)
    ends_word, inner = targets < start, np.arange(in_oov, states)
    following = np.where(ends_word, targets - ended, targets)
    # The next word cannot repeat a token if a delimiter comes between, or if none begins with it.
    free = ends_word & (tokens.delimited | ~np.isin(held, pdfs[lg.source < count]))
    finals = np.append(finals, finals[targets])
    barred = np.stack([following, held])[:, ~free]
    onward = _arcs_without_repeats(token_states[~free], barred, lg, backoffs, len(finals))
    blanks = _label(tokens.blank, np.where(ends_word, _AFTER_WORD, Position.INSIDE))
    parts = [
        lg,
        onward,
        arcs(token_states, token_states, _label(held, _LOOP), 0),
        arcs(token_states, targets, blanks, 0),
        arcs(inner, inner, _label(tokens.blank, _LOOP), 0),
        arcs(gaps, gaps, _label(GAP, _LOOP), 0),
        arcs(gaps, roots, 0, 0),
        arcs(backoffs.source, backoffs.target, 0, 0, backoffs.cost),
        arcs(start, grammar.start, 0, 0),
        arcs(start, gaps[grammar.start], _label(GAP, _AFTER_WORD), 0),
    ]
    if tokens.delimited:
        delimiter = _label(tokens.delimiter, _AFTER_WORD)
        parts += [
            arcs(token_states[free], gaps[following[free]], delimiter, 0),
            arcs(count + roots, count + roots, _label(tokens.blank, _LOOP), 0),
            arcs(count + roots, gaps, _label(tokens.delimiter, Position.INSIDE), 0),
        ]
    else:
        parts.append(arcs(token_states[free], following[free], 0, 0))
    added = max(0, 1 + np.max(onward[:2], initial=0) - len(finals))
    finals = np.pad(finals, (0, added), constant_values=np.inf)
    tlg = log("TLG", ArrayFst(start, finals, concatenate_arcs(parts)).in_walk_order())
    return Graph.from_machine(tlg, label_table(tokens), ("", *words, UNKNOWN_WORD), tokens.phones)


def _arcs_without_repeats(
    sources: Ints, barred: Ints, lg: Arcs, backoffs: Arcs, first_free: int
) -> Arcs:
    """Return arcs by which each source goes on as a state of LG does, by all its tokens but one.

    `barred` [2, sources] holds that state and that token. New states start at `first_free`.
    """
    # A back-off arc leads to a new source, for the arc's target and the same barred token.
    (states, pdfs), count = barred, -1
    while count < len(states) - len(sources):
        count = len(states) - len(sources)
        rows, taken = join(states, backoffs.source)
        *backed_off, targets = distinct_pairs(backoffs.target[taken], pdfs[rows])
        states, pdfs = np.hstack([barred, np.stack(backed_off)])
    sources, first_node = np.append(sources, first_free + np.arange(count)), first_free + count
    parts = [arcs(sources[rows], first_free + targets, 0, 0, backoffs.cost[taken])]

    # Where a state has few arcs or few sources, each source gets a copy of the arcs it may take.
    arc_pdfs = (lg.ilabel - 1) // _KINDS
    counts = [np.bincount(column, minlength=first_free) for column in (states, lg.source)]
    is_large = np.minimum(*counts) > _MAX_COPIES
    rows, taken = join(np.where(is_large[states], -1, states), lg.source)
    allowed = pdfs[rows] != arc_pdfs[taken]
    parts.append(arcs(sources[rows[allowed]], *lg.take(taken[allowed])[1:]))

    # Elsewhere copies would grow with the square of the alphabet. There the pdfs are the leaves of
    # a binary tree, and each node is a state with the arcs of the pdfs below it. All pdfs but one
    # lie below the siblings of that one's ancestors, which its source reaches by epsilon arcs.
    rows, taken = np.flatnonzero(is_large[states]), np.flatnonzero(is_large[lg.source])
    depth = int(arc_pdfs.max(initial=0)).bit_length()
    ancestors = _ancestors(lg.source[taken], arc_pdfs[taken], depth)
    keys, nodes = np.unique(ancestors, return_inverse=True)
    parts.append(arcs(first_node + nodes.reshape(ancestors.shape).T, *lg.take(taken)[1:]))
    places, siblings = join(_ancestors(states[rows], pdfs[rows], depth).ravel() ^ 1, keys)
    return concatenate_arcs(
        [*parts, arcs(sources[rows[places // depth]], first_node + siblings, 0, 0)]
    )


def _ancestors(states: Ints, pdfs: Ints, depth: int) -> Ints:
    """Return the keys [n, depth] of the nodes from each pdf's leaf up, in its state's binary tree.

    Nodes are numbered as in a heap, so the keys of two siblings differ only in their last bit.
    """
    nodes = (pdfs[:, None] + (1 << depth)) >> np.arange(depth)
    return np.asarray(states[:, None].astype(np.int64) << 32 | nodes)


def _label(pdfs: Ints | int, kinds: Ints | int) -> Ints:
    """Return the input label of each pdf and kind."""
    return np.asarray(1 + pdfs * _KINDS + kinds)


def label_table(tokens: Tokens) -> Labels:
    """Return the meaning of each input label. A blank or delimiter after a word begins a pause."""
    pdfs, kinds = np.divmod(np.arange(tokens.pdfs * _KINDS), _KINDS)
    entered = (pdfs != GAP) & (pdfs < tokens.blank) & (kinds != _LOOP)
    pause = ~entered & (kinds == _AFTER_WORD)
    roles = np.select(
        [kinds == _LOOP, pause, entered & np.isin(kinds, [Position.BEGIN, Position.ALONE])],
        [LabelKind.LOOP, LabelKind.SILENCE_START, LabelKind.WORD_START],
        LabelKind.STEP,
    )
    tagged = np.select([entered, pause], [pdfs * POSITIONS + kinds, PAUSE], -1)
    return Labels(np.append(0, pdfs), np.append(LabelKind.STEP, roles), np.append(-1, tagged))


def _oov_arcs(tokens: Tokens, inside: int, ended: int, word: int, settings: GraphSettings) -> Arcs:
    """Return arcs of LG that spell any word, from state 0 through `inside` to `ended`.

    They write the label `word`. Where nothing marks word boundaries, as in Chinese, each token is a
    word, or else the bytes of one character are.
    """
    phones, cost = np.arange(GARBAGE + 1, tokens.blank), settings.token_cost(len(tokens.names))
    marked, closing = tokens.marked[phones], tokens.closing[phones]
    if closing.any():
        alone, begin, middle, end = closing, ~closing, ~closing, closing
    elif marked.any():
        alone, begin, middle, end = marked, marked, ~marked, ~marked
    elif tokens.delimited:
        alone = begin = middle = end = np.ones(len(phones), bool)
    else:
        partial, continues = tokens.partial[phones], tokens.first_bytes[phones] >> 6 == 0b10
        alone, begin, middle, end = ~partial, partial & ~continues, continues, continues

    def spell(source: int, target: int, chosen: Flags, position: Position) -> Arcs:
        olabel, extra = (word, settings.unknown_cost) if source == 0 else (0, 0)
        return arcs(source, target, phones[chosen] * POSITIONS + position + 1, olabel, cost + extra)

    return concatenate_arcs(
        [
            spell(0, ended, alone, Position.ALONE),
            spell(0, inside, begin, Position.BEGIN),
            spell(inside, inside, middle, Position.INSIDE),
            spell(inside, ended, end, Position.END),
        ]
    )


def _final_costs(finals: Floats, backoffs: Arcs) -> Floats:
    """Return each state's lowest cost of ending a sentence, there or after backing off."""
    while True:
        lower = finals.copy()
        np.minimum.at(lower, backoffs.source, finals[backoffs.target] + backoffs.cost)
        if np.array_equal(lower, finals):
            return finals
        finals = lower
