"""How often a model uses each of its histories and n-grams when it generates text.

Kneser-Ney's lower orders are not word frequencies, so multiplying probabilities along a history
misjudges how common it is. Running the model to its steady state does not.
"""

from dataclasses import dataclass

import numpy as np

from latticework import _native
from latticework._types import Floats
from latticework.models.lm.ngram.model import NgramModel, as_probabilities

_MAX_STEPS = 30
_TOLERANCE = 0.02
_MIN_PROBABILITY = 1e-30
_MAX_GAIN = 20  # some tools write a huge weight for a history that never backs off


@dataclass(frozen=True)
class NgramMarginals:
    """How often a model uses each history and each n-gram in its steady state."""

    visits: Floats
    """[histories]: the share of words that look at this history, directly or by backing off."""
    uses: Floats
    """[nodes]: the share of words that this n-gram predicts."""


def ngram_marginals(model: NgramModel) -> NgramMarginals:
    """Run a model as a Markov chain to its steady state, and return its marginals."""
    histories, nodes = len(model.backoffs), len(model.words)
    parents = model.parents
    suffixes = _native.link_suffixes(model.words, model.children)
    backoffs = np.exp(-np.maximum(model.backoffs, -_MAX_GAIN), dtype=np.float64)
    direct = np.maximum(as_probabilities(model.costs), _MIN_PROBABILITY)
    direct[0] = 0
    # The back-off mass of the words that a history lists itself, which must not be passed down.
    withheld = np.zeros(nodes, np.float32)
    for level in model.levels[1:]:
        withheld[level] = backoffs[parents[level]] * as_probabilities(model.backed_off_costs(level))
    destinations = np.where(np.arange(nodes) < histories, np.arange(nodes), suffixes)
    destinations[model.words == model.end_word] = model.start_state

    arrivals: Floats = np.zeros(histories)
    arrivals[0] = 1
    for step in range(_MAX_STEPS):
        visits = arrivals.copy()
        for level in reversed(model.levels[:-1]):
            visits += np.bincount(suffixes[level], visits[level] * backoffs[level], histories)
        at_parent = visits[parents]
        uses = at_parent * direct
        uses[:histories] -= np.bincount(suffixes, at_parent * withheld, histories)
        np.maximum(uses, 0, out=uses)
        following = np.bincount(destinations, uses, histories) / uses.sum()
        if np.abs(following - arrivals).sum() < _TOLERANCE:
            break
        # Later steps are averaged, since a model of fixed phrases could cycle for ever.
        arrivals = following if step < 2 * model.order else (arrivals + following) / 2
    return NgramMarginals(visits, uses)
