"""A network's outputs as scores for the HMMs' states, or as features for Gaussians."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.acoustic.scorers import IMPOSSIBLE
from latticework.models.acoustic.tdnn.network import STRIDE, Tdnn
from latticework.models.hmm import STATES


def phone_outputs(roots: Ints) -> Ints:
    """For each pdf, its output in a `phones` head. The middle states have none, and get -1."""
    used = roots % STATES != 1
    return np.where(used, np.cumsum(used) - 1, -1)


@dataclass(frozen=True, eq=False)
class Hybrid:
    network: Tdnn
    roots: Ints
    """`HmmSet.pdf_roots`."""

    @property
    def pdfs(self) -> int:
        return len(self.roots)

    @property
    def fits(self) -> bool:
        counts = {"states": self.pdfs, "phones": phone_outputs(self.roots).max() + 1}
        return bool(counts.get(self.network.head) == self.network.outputs)

    def log_likelihoods(self, features: Floats) -> Floats:
        if self.network.head == "phones":
            return self._in_three_states(self.network.logits(features))[: len(features)]
        scaled = self.network.log_posteriors(features) - self.network.log_priors
        return np.repeat(scaled, STRIDE, axis=0)[: len(features)]

    def _in_three_states(self, outputs: Floats) -> Floats:
        """Lattice-free MMI lets a phone last one step, and a step is three frames. Its paths are
        exactly those of our HMMs that enter the three states on a step's three frames, and then
        stay in the last. So these scores forbid the others, and the graph needs no change.
        """
        states = self.roots % STATES
        scores = np.empty((len(outputs), STRIDE, self.pdfs), np.float32)
        level = outputs - outputs.max(axis=1, keepdims=True)
        scores[:, 0] = np.where(states == 1, IMPOSSIBLE, level[:, phone_outputs(self.roots)])
        scores[:, 1] = np.where(states >= 1, 0, IMPOSSIBLE)
        scores[:, 2] = np.where(states == 2, 0, IMPOSSIBLE)
        return scores.reshape(-1, self.pdfs)


def network_features(network: Tdnn, features: Floats) -> Floats:
    """[frames, many]: what a tandem or bottleneck system projects, and adds to the features."""
    of = network.log_posteriors if network.head == "tandem" else network.bottleneck
    return np.repeat(of(features), STRIDE, axis=0)[: len(features)]
