"""A network's outputs as scores for the HMMs' states, or as features for Gaussians."""

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.scorers import IMPOSSIBLE
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn, log_softmax
from latticework.models.hmm import STATES


def phone_outputs(roots: Ints) -> Ints:
    """Return each pdf's output in a `phones` head; -1 for middle states, which have none."""
    used = roots % STATES != 1
    return np.where(used, np.cumsum(used) - 1, -1)


def hybrid_scores(network: Tdnn, roots: Ints, logits: Floats) -> Floats:
    """Turn outputs [steps, outputs] into scores [3 steps, pdfs] for pdfs with these tree roots."""
    if network.head == "phones":
        return _in_three_states(roots, logits)
    return np.repeat(log_softmax(logits) - network.log_priors, STRIDE, axis=0)


def _in_three_states(roots: Ints, logits: Floats) -> Floats:
    """Express lattice-free MMI's phones, which may last a single step, in three-state HMMs.

    A step is three frames. Its paths are exactly those of our HMMs that enter the three states on
    a step's three frames, and then stay in the last. These scores forbid all other paths, so the
    graph needs no change.
    """
    states = roots % STATES
    scores = np.empty((len(logits), STRIDE, len(roots)), np.float32)
    level = logits - logits.max(axis=1, keepdims=True)
    scores[:, 0] = np.where(states == 1, IMPOSSIBLE, level[:, phone_outputs(roots)])
    scores[:, 1] = np.where(states >= 1, 0, IMPOSSIBLE)
    scores[:, 2] = np.where(states == 2, 0, IMPOSSIBLE)
    return scores.reshape(-1, len(roots))


def network_features(network: Tdnn, features: Floats) -> Floats:
    """Return the values [frames, many] that a tandem or bottleneck system adds to its features."""
    layer = network.log_posteriors if network.head == "tandem" else network.bottleneck
    return np.repeat(layer(features), STRIDE, axis=0)[: len(features)]
