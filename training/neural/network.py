"""The trainable form of `Tdnn`, a factorised time-delay network (TDNN-F), in `torch`."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from latticework._types import Floats, Ints
from latticework.models.acoustic.tdnn.network import BYPASS, EPSILON, STRIDE, Head, Tdnn
from latticework.models.neural_extra import best_device

_NECK_SHARE = 3 / 8  # of the width
_RANK_SHARE = 1 / 4
_HEAD_PARTS = ("neck", "output", "output_bias")


class Network:
    """Hidden layers that all languages share, copied from a `Tdnn`, with named output heads."""

    def __init__(self, source: Tdnn) -> None:
        self.device = best_device()
        self.mean, self.scale = self.tensor(source.mean), self.tensor(source.scale)
        self.gains = self.tensor(source.gains)
        arrays = {"first": source.first, "biases": source.biases}
        for name in ("down", "up"):
            arrays |= {f"{name}.{n}": array for n, array in enumerate(getattr(source, name))}
        self.weights = {name: self.tensor(array).requires_grad_() for name, array in arrays.items()}
        self._layers = len(source.down)

    def tensor(self, values: Floats) -> Tensor:
        """Return a float32 copy of an array on the network's device."""
        return torch.tensor(np.asarray(values), dtype=torch.float32, device=self.device)

    def labels(self, values: Ints) -> Tensor:
        """Return class labels as an int64 tensor on the network's device."""
        return torch.tensor(values, dtype=torch.long, device=self.device)

    def add_head(self, name: str, bias: Floats, source: Tdnn | None = None) -> None:
        """Add an output head with this `bias`, copying the `source`'s weights if there is one."""
        if source:
            neck, output = source.neck, source.output
        else:
            rng, width = np.random.default_rng(len(self.weights)), self.gains.shape[1]
            neck = _random_matrix(rng, width, int(_NECK_SHARE * width))
            output = np.zeros((neck.shape[1], len(bias)))
        for part, array in zip(_HEAD_PARTS, (neck, output, bias), strict=True):
            self.weights[f"{part}.{name}"] = self.tensor(array).requires_grad_()

    def standardized(self, features: Floats) -> Tensor:
        """Return features shifted and scaled by the training set's mean and deviation."""
        return (self.tensor(features) - self.mean) * self.scale

    def hidden(self, frames: Tensor, gains: Tensor) -> Tensor:
        """Run the shared layers on standardised frames.

        The shapes are [sequences, 3 steps, dim] → [sequences, steps, width].
        `gains` [1 + layers, sequences or 1, 1, width] are where dropout and LHUC act.
        """
        stacked, weights = frames.reshape(len(frames), frames.shape[1] // STRIDE, -1), self.weights
        padded = torch.cat([stacked[:, :1], stacked, stacked[:, -1:]], 1)
        spliced = torch.cat([padded[:, :-2], stacked, padded[:, 2:]], 2)
        biases = weights["biases"].unbind()
        hidden = gains[0] * _relu_layer(spliced, weights["first"].T, biases[0])
        for layer in range(self._layers):
            earlier, narrow = (hidden @ weights[f"down.{layer}"]).chunk(2, 2)
            narrow = narrow + functional.pad(earlier, (0, 0, 1, -1))
            both = torch.cat([narrow, functional.pad(narrow, (0, 0, -1, 1))], 2)
            added = _relu_layer(both, weights[f"up.{layer}"], biases[1 + layer])
            hidden = torch.add(gains[1 + layer] * added, hidden, alpha=BYPASS)
        return hidden

    def logits(self, head: str, hidden: Tensor) -> Tensor:
        """Apply a head: [..., width] → [..., outputs]."""
        neck, output, bias = (self.weights[f"{part}.{head}"] for part in _HEAD_PARTS)
        return functional.linear(hidden @ neck, output.T, bias)

    def exported(self, name: str, head: Head, log_priors: Floats) -> Tdnn:
        """Return the shared layers and the head `name` as a `Tdnn`, which runs without torch."""
        arrays = {key: _array(weight) for key, weight in self.weights.items()}
        return Tdnn(
            head,
            _array(self.mean),
            _array(self.scale),
            arrays["first"],
            np.array([arrays[f"down.{n}"] for n in range(self._layers)]),
            np.array([arrays[f"up.{n}"] for n in range(self._layers)]),
            arrays["biases"],
            _array(self.gains),
            arrays[f"neck.{name}"],
            arrays[f"output.{name}"],
            arrays[f"output_bias.{name}"],
            log_priors.astype(np.float32),
        )

    @property
    def matrices(self) -> Mapping[str, int]:
        """The names of the weights that Muon updates, each with the width of its narrow side."""
        halves = {"first": 1, "neck": 1, "down": 2, "up": 2}
        return {
            name: weight.shape[1] // halves[kind]
            for name, weight in self.weights.items()
            if (kind := name.partition(".")[0]) in halves
        }


def initial_tdnn(frames: Floats, hours: float) -> Tdnn:
    """Return random shared layers for features like `frames`, sized for that many hours."""
    width = int(np.clip(64 * round(8 * (hours / 5) ** 0.3), 128, 1024))
    layers, rank = 10 if width > 128 else 4, int(_RANK_SHARE * width)
    rng = np.random.default_rng(0)
    down, up = (
        np.array([_random_matrix(rng, 2 * width, rank).reshape(width, -1) for _ in range(layers)])
        for _ in range(2)
    )
    return Tdnn(
        "states",
        frames.mean(axis=0),
        1 / np.maximum(frames.std(axis=0), 1e-3),
        _random_matrix(rng, 3 * STRIDE * frames.shape[1], width),
        down,
        2 * up,
        np.zeros((1 + layers, width)),
        np.ones((1 + layers, width)),
        *[np.zeros(0)] * 4,
    )


def _random_matrix(rng: np.random.Generator, inputs: int, outputs: int) -> Floats:
    return rng.normal(0, inputs**-0.5, (inputs, outputs))


def _relu_layer(inputs: Tensor, matrix: Tensor, bias: Tensor) -> Tensor:
    values = functional.linear(inputs, matrix, bias).relu()
    return functional.layer_norm(values, values.shape[-1:], eps=EPSILON)


def _array(tensor: Tensor) -> Floats:
    return np.array(tensor.detach().cpu().numpy())
