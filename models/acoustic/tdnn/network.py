"""A factored time-delay network (Povey and others 2018) that steps three frames at a time.

Running one takes only NumPy. `training/neural/network.py` is the same network in `torch`.
"""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal, cast, get_args

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Floats
from latticework.errors import ModelError
from latticework.frontend.features.projection import splice

Head = Literal["states", "phones", "tokens", "tandem", "bottleneck"]
"""What the outputs are. `states`: posteriors of tied states. `phones`: lattice-free MMI's scores
of a phone's first step and of its later ones. `tokens`: CTC's posteriors. The last two are
`states`, used as features for Gaussians."""

STRIDE = 3
BYPASS = 0.75
EPSILON = 1e-5

_FORMAT = Format("time-delay network", 1, ModelError, "Restore the model, or train it again.")


@dataclass(frozen=True, eq=False)
class Tdnn:
    head: Head
    mean: Floats
    scale: Floats
    """[dim]: those two standardise the features."""
    first: Floats
    """[9 dim, width]."""
    down: Floats
    up: Floats
    """[layers, width, 2 rank]: each has a half for one step, and a half for its neighbour."""
    biases: Floats
    gains: Floats
    """[1 + layers, width]. The gains are one until LHUC adapts them to a speaker."""
    neck: Floats
    """[width, neck]."""
    output: Floats
    output_bias: Floats
    log_priors: Floats
    """[outputs]: of the training frames."""

    @property
    def dim(self) -> int:
        return len(self.mean)

    @property
    def outputs(self) -> int:
        return len(self.output_bias)

    @property
    def size(self) -> int:
        return sum(own.size for own in (self.first, self.down, self.up, self.neck, self.output))

    def bottleneck(self, features: Floats) -> Floats:
        """[frames, dim] → [steps, neck]. A last step that lacks frames repeats its last one."""
        steps = -(-len(features) // STRIDE)
        frames = np.take(features, np.arange(steps * STRIDE), axis=0, mode="clip")
        stacked = ((frames - self.mean) * self.scale).reshape(steps, STRIDE * self.dim)
        hidden = self._activated(splice(stacked.astype(np.float32), 1) @ self.first, 0)
        for layer, (down, up) in enumerate(zip(self.down, self.up, strict=True), 1):
            earlier, narrow = np.hsplit(hidden @ down, 2)
            narrow[1:] += earlier[:-1]
            both = np.hstack([narrow, np.vstack([narrow[1:], 0 * narrow[:1]])])
            hidden *= BYPASS
            hidden += self._activated(both @ up.T, layer)
        return hidden @ self.neck

    def logits(self, features: Floats) -> Floats:
        return self.bottleneck(features) @ self.output + self.output_bias

    def log_posteriors(self, features: Floats) -> Floats:
        return log_softmax(self.logits(features))

    def _activated(self, values: Floats, layer: int) -> Floats:
        values += self.biases[layer]
        np.maximum(values, 0, out=values)
        values -= values.mean(axis=1, keepdims=True)
        spreads = np.einsum("ij,ij->i", values, values) / values.shape[1] + EPSILON
        values *= spreads[:, None] ** -0.5
        values *= self.gains[layer]
        return values

    def save(self, path: Path) -> None:
        _FORMAT.save_mapped(path, vars(self) | {"head": pack_strings([self.head])})

    @classmethod
    def load(cls, path: Path) -> "Tdnn":
        with _FORMAT.open(path) as arrays:
            [head] = unpack_strings(arrays["head"])
            weights = [arrays[column.name] for column in fields(cls)[1:]]
            network = cls(cast(Head, head), *weights)
            trial = network.logits(np.zeros((1, network.dim), np.float32)) - network.log_priors
            if head not in get_args(Head) or not np.isfinite(trial).all():
                raise ValueError("its weights are not valid")
            return network


def log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max(axis=1, keepdims=True)
    # The lower bound keeps denormal numbers, which are very slow, out of the sum.
    return np.asarray(shifted - np.log(np.exp(np.maximum(shifted, -60)).sum(axis=1, keepdims=True)))
