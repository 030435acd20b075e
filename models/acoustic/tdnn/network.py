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
    """The weights of a TDNN-F. Each layer reads one step to the left and one to the right."""

    head: Head
    mean: Floats
    scale: Floats
    """[dim]: with `mean`, it standardises the features."""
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
    """[outputs]: each output's share of the training frames."""

    @property
    def dim(self) -> int:
        """The size of a feature vector."""
        return len(self.mean)

    @property
    def outputs(self) -> int:
        """The size of the output layer."""
        return len(self.output_bias)

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(part.size for part in (self.first, self.down, self.up, self.neck, self.output))

    def bottleneck(self, features: Floats) -> Floats:
        """Return the narrow layer's values [steps, neck] for an utterance [frames, dim]."""
        return TdnnStream(self).accept(features, last=True)

    def logits(self, features: Floats) -> Floats:
        """Return the outputs [steps, outputs] for an utterance, before the softmax."""
        return self.bottleneck(features) @ self.output + self.output_bias

    def log_posteriors(self, features: Floats) -> Floats:
        """Return the log-softmax of the outputs [steps, outputs] for an utterance."""
        return log_softmax(self.logits(features))

    def layer(self, number: int, inputs: Floats) -> Floats:
        """Run one hidden layer on consecutive steps, as if they were a whole utterance."""
        if number == 0:
            return self._activated(splice(inputs, 1) @ self.first, 0)
        earlier, narrow = np.hsplit(inputs @ self.down[number - 1], 2)
        narrow[1:] += earlier[:-1]
        both = np.hstack([narrow, np.vstack([narrow[1:], 0 * narrow[:1]])])
        return BYPASS * inputs + self._activated(both @ self.up[number - 1].T, number)

    def _activated(self, values: Floats, layer: int) -> Floats:
        """Apply the bias, ReLU, layer normalisation and the LHUC gains, in place."""
        values += self.biases[layer]
        np.maximum(values, 0, out=values)
        values -= values.mean(axis=1, keepdims=True)
        spreads = np.einsum("ij,ij->i", values, values) / values.shape[1] + EPSILON
        values *= spreads[:, None] ** -0.5
        values *= self.gains[layer]
        return values

    def save(self, path: Path) -> None:
        """Write the weights as safetensors."""
        _FORMAT.save_mapped(path, vars(self) | {"head": pack_strings([self.head])})

    @classmethod
    def load(cls, path: Path) -> "Tdnn":
        """Map the weights into memory, and check them by a trial run."""
        with _FORMAT.open(path) as arrays:
            [head] = unpack_strings(arrays["head"])
            weights = [arrays[column.name] for column in fields(cls)[1:]]
            network = cls(cast(Head, head), *weights)
            trial = network.logits(np.zeros((1, network.dim), np.float32)) - network.log_priors
            if head not in get_args(Head) or not np.isfinite(trial).all():
                raise ValueError("its weights are not valid")
            return network


class TdnnStream:
    """Runs a network on one utterance in chunks. Each layer keeps its last two input steps."""

    def __init__(self, network: Tdnn) -> None:
        self._network = network
        self._frames: Floats = np.zeros((0, network.dim), np.float32)  # less than a step
        self._held: dict[int, Floats] = {}

    def accept(self, features: Floats, last: bool) -> Floats:
        """Return the narrow layer's values [steps, neck] for the steps whose context has come.

        A last step that lacks frames repeats its last one.
        """
        network, frames = self._network, np.concatenate([self._frames, features])
        steps = (len(frames) + (STRIDE - 1) * last) // STRIDE
        self._frames = frames[steps * STRIDE :]
        frames = np.take(frames, np.arange(steps * STRIDE), axis=0, mode="clip")
        rows = ((frames - network.mean) * network.scale).astype(np.float32)
        rows = rows.reshape(steps, STRIDE * network.dim)
        for number in range(len(network.biases)):
            held = self._held.get(number, rows[:0])
            window = np.concatenate([held, rows])
            self._held[number] = window[-2:]
            rows = network.layer(number, window)[len(held) // 2 : None if last else -1]
        return rows @ network.neck


def log_softmax(logits: Floats) -> Floats:
    """Return each row as log-probabilities."""
    shifted = logits - logits.max(axis=1, keepdims=True)
    # The lower bound keeps denormal numbers, which are very slow, out of the sum.
    return np.asarray(shifted - np.log(np.exp(np.maximum(shifted, -60)).sum(axis=1, keepdims=True)))
