"""G: a back-off n-gram model as a transducer. Word w has the label w + 1."""

from collections.abc import Sequence

import numpy as np

from latticework._types import Floats, Ints
from latticework.graphs.machine import Machine, arcs, joined
from latticework.models.ngram.model import NEVER, NgramModel


def backoff_label(words: Sequence[str]) -> int:
    """#0, which back-off arcs read in place of epsilon, so that L∘G can be determinised."""
    return len(words) + 1


def grammar_machine(model: NgramModel) -> Machine:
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
    return Machine(int(start), finals + np.float32(start_cost), joined(parts))
