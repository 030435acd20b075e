"""T ∘ min(det(L ∘ G)): the CTC topology in H's place (Miao, Gowayyed and Metze 2015).

Each state of LG loops on the blank, and has a twin for each token that enters it, which loops on
that token. A twin cannot go on by its own token, so a doubled letter needs a blank.
"""

from collections.abc import Callable, Sequence

import numpy as np

from latticework._ragged import join
from latticework._types import Floats, Ints
from latticework.graphs.fst.array_fst import Arcs, ArrayFst, arcs, joined
from latticework.graphs.graph import Graph, LabelKind, Labels
from latticework.graphs.memory import check_memory
from latticework.graphs.stages import Log, Stage
from latticework.graphs.word_trees import tree_arcs
from latticework.models.hmm import GARBAGE, PAUSE, POSITIONS, Position
from latticework.models.lexicon import Lexicon
from latticework.models.lm.interface import UNKNOWN_WORD
from latticework.models.settings import GraphSettings
from latticework.models.tokens import GAP, Tokens

# A label is 1 + pdf * _KINDS + kind. A token is entered with its place in the word as the kind.
_LOOP = POSITIONS
_KINDS = POSITIONS + 1
_AFTER_WORD = Position.ALONE
_MAX_COPIED_ARCS = 200


def compile_ctc(
    tokens: Tokens,
    lexicon: Lexicon,
    words: Sequence[str],
    grammar: ArrayFst,
    settings: GraphSettings | None = None,
    report: Callable[[Stage], object] = lambda stage: None,
) -> Graph:
    """With `settings`, any other word can be spelled out, from and to G's state 0.

    G's state g is the root g, where words begin; count + g, just after a word; and 2 count + g, in
    the gap once a delimiter has come. Word pieces need none, so their words end in the gap.
    """
    log, count, table = Log(report), grammar.states, lexicon.table(words, tokens.phones)
    check_memory(log("G", grammar), table)
    roots, start, spelling = np.arange(count), 3 * count, 3 * count + 1
    gaps, ended = 2 * count + roots, count * (1 if tokens.delimited else 2)
    spoken, silent = tree_arcs(table, grammar, ended, spelling + 1)
    if settings is not None:
        spoken = joined([spoken, _spelling(tokens, spelling, ended, len(words) + 1, settings)])
    states = 1 + int(spoken.target.max(initial=spelling))
    finals = np.full(states, np.inf, np.float32)
    finals[:start] = np.tile(_ending_costs(grammar.finals, silent), 3)
    log("LG", ArrayFst(start, finals, spoken))

    phones, places = np.divmod(spoken.ilabel - 1, POSITIONS)
    keys, twin_of = np.unique(
        spoken.target.astype(np.int64) * tokens.pdfs + phones, return_inverse=True
    )
    twins, (owners, held) = states + np.arange(len(keys)), np.divmod(keys, tokens.pdfs)
    spoken = spoken._replace(
        target=twins[twin_of].astype(np.int32), ilabel=_label(phones, places).astype(np.int32)
    )
    last, inner = owners < start, np.arange(spelling, states)
    # Large alphabets would need too many copies. Their twins may then repeat a token at once.
    copying = ~last & (np.bincount(spoken.source, minlength=states)[owners] <= _MAX_COPIED_ARCS)
    twin, copied = join(owners[copying], spoken.source)
    other = held[copying][twin] != phones[copied]
    blank = _label(tokens.blank, np.where(last, _AFTER_WORD, Position.INSIDE))
    parts = [
        spoken,
        spoken.take(copied[other])._replace(source=twins[copying][twin[other]].astype(np.int32)),
        arcs(twins, twins, _label(held, _LOOP), 0),
        arcs(twins, owners, np.where(last | copying, blank, 0), 0),
        arcs(inner, inner, _label(tokens.blank, _LOOP), 0),
        arcs(gaps, gaps, _label(GAP, _LOOP), 0),
        arcs(gaps, roots, 0, 0),
        arcs(silent.source, silent.target, 0, 0, silent.cost),
        arcs(
            start, [grammar.start, gaps[grammar.start]], np.append(0, _label(GAP, _AFTER_WORD)), 0
        ),
    ]
    if tokens.delimited:
        parts += [
            arcs(twins[last], owners[last] + count, _label(tokens.delimiter, _AFTER_WORD), 0),
            arcs(count + roots, count + roots, _label(tokens.blank, _LOOP), 0),
            arcs(count + roots, gaps, _label(tokens.delimiter, Position.INSIDE), 0),
        ]
    else:
        parts.append(arcs(twins[last], owners[last] - ended, 0, 0))
    machine = ArrayFst(start, np.append(finals, finals[owners]), joined(parts)).in_walk_order()
    names = ("", *words, UNKNOWN_WORD)
    return Graph.from_machine(log("TLG", machine), _label_table(tokens), names, tokens.phones)


def _label(pdfs: Ints | int, kinds: Ints | int) -> Ints:
    return np.asarray(1 + pdfs * _KINDS + kinds)


def _label_table(tokens: Tokens) -> Labels:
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


def _spelling(tokens: Tokens, inside: int, ended: int, word: int, settings: GraphSettings) -> Arcs:
    """Where nothing marks the words, as in Chinese, each token is one."""
    phones = np.arange(GARBAGE + 1, tokens.blank)
    marked, cost = tokens.marked[phones], settings.token_cost(len(tokens.names))
    first, later = phones[marked | ~marked.any()], phones[~marked]

    def spell(source: int, target: int, phones: Ints, place: Position) -> Arcs:
        olabel, extra = (word, settings.unknown_cost) if source == 0 else (0, 0)
        return arcs(source, target, phones * POSITIONS + place + 1, olabel, cost + extra)

    parts = [spell(0, ended, first, Position.ALONE)]
    if tokens.delimited or marked.any():
        parts += [
            spell(0, inside, first, Position.BEGIN),
            spell(inside, inside, later, Position.INSIDE),
            spell(inside, ended, later, Position.END),
        ]
    return joined(parts)


def _ending_costs(finals: Floats, silent: Arcs) -> Floats:
    """Each state's cheapest way to end, by G's epsilons too."""
    while True:
        lower = finals.copy()
        np.minimum.at(lower, silent.source, finals[silent.target] + silent.cost)
        if np.array_equal(lower, finals):
            return finals
        finals = lower
