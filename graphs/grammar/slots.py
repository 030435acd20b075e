"""Grammars from lists of phrases, alone or in the slots of another grammar."""

from collections.abc import Sequence

import numpy as np

from latticework.errors import GraphError
from latticework.models.lm.grammar import Grammar

Phrase = Sequence[str]

_REPEAT_COST = 2.0
_MAX_ARCS = 20_000_000


def phrase_grammar(phrases: Sequence[Phrase]) -> Grammar:
    """Return a grammar of one or more of the phrases in a row, or of silence."""
    columns = np.array([0, 1]), np.array([1, 1]), np.array([1, 1]), np.array([0, _REPEAT_COST])
    return fill_slot(Grammar.of([""], 0, np.zeros(2), *columns), "", phrases)


def fill_slot(grammar: Grammar, slot: str, phrases: Sequence[Phrase]) -> Grammar:
    """Replace each arc of the word `slot` by a choice among the phrases, all equally likely.

    Arcs with the same target share one copy of the phrases' tree, so a bigram needs only one.
    """
    labels = {word: label for label, word in enumerate(grammar.vocabulary, 1)}
    tree: dict[tuple[int, int], int] = {}
    ends = set()
    for phrase in phrases:
        node = 0
        for word in phrase:
            node = tree.setdefault((node, labels.setdefault(word, len(labels) + 1)), len(tree) + 1)
        ends.add(node)
    is_slot = grammar.word == 1 + grammar.index.find([slot])[0]
    targets, copy = np.unique(grammar.target[is_slot], return_inverse=True)
    if len(targets) * len(tree) > _MAX_ARCS:
        raise GraphError(
            f"{slot} stands in {len(targets):,} places and has {len(phrases):,} phrases, which is "
            "too many. Use it in fewer places, or shorten its list."
        )
    roots = len(grammar.finals) + (len(tree) + 1) * np.arange(len(targets))[:, None]
    (nodes, words), last = np.array(list(tree)).T, np.array(sorted(ends))
    target, cost = grammar.target.copy(), grammar.cost + is_slot * np.log(len(ends))
    target[is_slot] = roots[copy, 0]
    parts = [
        (grammar.source, target, np.where(is_slot, 0, grammar.word), cost),
        np.broadcast_arrays(roots + nodes, roots + 1 + np.arange(len(tree)), words, 0),
        np.broadcast_arrays(roots + last, targets[:, None], 0, 0),
    ]
    finals = np.append(grammar.finals, np.full(len(targets) * (len(tree) + 1), np.inf))
    columns = (np.concatenate(column, axis=None) for column in zip(*parts, strict=True))
    return Grammar.of(list(labels), grammar.start, finals, *columns)
