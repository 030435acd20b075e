"""G for a list of phrases: one or more of them in a row, or else one unknown word."""

from collections.abc import Sequence

import numpy as np

from latticework.graphs.fst.array_fst import ArrayFst, arcs, concatenate_arcs
from latticework.graphs.grammar.transducers import backoff_label

_START, _AGAIN, _UNKNOWN, _FIRST_FREE = range(4)
_UNKNOWN_COST = 4.0  # among phrases; else it would swallow short words


def phrase_fst(
    phrases: Sequence[Sequence[str]],
    words: Sequence[str],
    unknown: str | None,
    repeat_cost: float = 2.0,
) -> ArrayFst:
    """Build G for phrases, in which `words[w]` has the label w + 1.

    Each phrase after the first costs `repeat_cost`. The word `unknown`, if there is one, may be a
    whole utterance. If it is itself one of the phrases, it may also stand among the others.
    """
    labels = {word: label for label, word in enumerate(words, 1)}
    tree: dict[tuple[int, int], int] = {}
    ends = set()
    for phrase in phrases:
        state = _AGAIN
        for word in phrase:
            state = tree.setdefault((state, labels[word]), _FIRST_FREE + len(tree))
        ends.add(state)
    sources, symbols = np.array(list(tree)).T
    costs = _UNKNOWN_COST * (symbols == labels.get(unknown or ""))
    parts = [
        arcs(sources, list(tree.values()), symbols, symbols, costs),
        arcs(_START, _AGAIN, backoff_label(words), 0),
        arcs(sorted(ends), _AGAIN, backoff_label(words), 0, repeat_cost),
    ]
    if unknown and (_AGAIN, labels[unknown]) not in tree:
        parts.append(arcs(_START, _UNKNOWN, labels[unknown], labels[unknown]))
    finals = np.full(_FIRST_FREE + len(tree), np.inf, np.float32)
    finals[[_START, _UNKNOWN, *ends]] = 0
    return ArrayFst(_START, finals, concatenate_arcs(parts))
