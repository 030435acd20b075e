"""wav2vec2's convolutional encoder and its transformer, as ONNX graphs.

Activations are [frames, channels] throughout, so that each strided convolution is an 8-bit matrix
product. The encoder is a graph of its own, which is run on blocks that stay in the CPU's cache.
Its group normalisation needs each channel's variance over the whole input. The first layer is
linear, so those follow from the covariance of its windows of samples, which the graph is given.

A few channels are far larger than the rest, and would leave those few of the 8 bits. So the inputs
of the convolutions and of the feed-forward layers are first turned by a Hadamard matrix, which
spreads each channel over its neighbours, and the weights are turned to match. Unlike scaling the
channels, that needs no speech to calibrate on.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from onnx import TensorProto
from scipy.linalg import hadamard

from latticework._types import Floats
from latticework.models.acoustic.whisper.checkpoint import Checkpoint
from latticework.models.onnx_writer import GraphWriter

_EPSILON = 1e-5  # PyTorch's, for the layers that the configuration does not set
_MIN_QUANTIZED = 64  # a matrix with fewer rows or columns gains no time from 8 bits
_EXACT_CONVOLUTIONS = 3  # the last ones, which take little time and bear 8 bits badly
_ROTATED = 64  # the channels that are mixed with each other
_POSITIONS = "encoder.pos_conv_embed.conv"


class Weights(Checkpoint):
    """A checkpoint without its architecture's prefix, and with a language's `adapter` put in."""

    def __init__(self, folder: Path, adapter: Path | None = None) -> None:
        super().__init__(folder)
        if adapter:
            own, self._tensors = self._tensors, {}
            self._map(adapter)
            replaced = {key for key in own if "adapter_layer." in key or "lm_head." in key}
            if wrong := replaced ^ self._tensors.keys():
                raise ValueError(f"{adapter.name} does not fit it at {min(wrong)}")
            self._tensors = own | self._tensors
        prefix = self.config["model_type"].replace("-", "_") + "."
        self._tensors = {key.removeprefix(prefix): entry for key, entry in self._tensors.items()}

    def affine(self, name: str) -> tuple[Floats, Floats]:
        """Return a layer's weights and its bias."""
        return self[f"{name}.weight"], self[f"{name}.bias"]


class _Layers:
    """The layers that both graphs have."""

    def __init__(self, graph: GraphWriter, weights: Weights) -> None:
        self.graph, self.weights, self.config = graph, weights, weights.config

    def norm(self, values: str, name: str, epsilon: float | None = None) -> str:
        epsilon = epsilon or self.config.get("layer_norm_eps", _EPSILON)
        return self.graph("LayerNormalization", values, *self.weights.affine(name), epsilon=epsilon)

    def product(self, values: str, matrix: Floats, exact: bool = False) -> str:
        if exact or min(matrix.shape) < _MIN_QUANTIZED:
            return self.graph("MatMul", values, matrix.T)
        return self.graph.linear(self.graph.quantize(values), matrix)

    def rotated(self, values: str, matrix: Floats, channels: int) -> tuple[str, Floats]:
        """Turn the channels of the values and of a matrix alike, which keeps their product."""
        if channels % _ROTATED:
            return values, matrix
        graph, rotation = self.graph, (hadamard(_ROTATED) / _ROTATED**0.5).astype(np.float32)
        blocks = graph("MatMul", graph("Reshape", values, [-1, _ROTATED]), rotation)
        turned = (matrix.reshape(-1, _ROTATED) @ rotation).reshape(matrix.shape)
        return graph("Reshape", blocks, [-1, channels]), turned

    def linear(self, values: str, name: str, exact: bool = False) -> str:
        matrix, bias = self.weights.affine(name)
        return self.graph("Add", self.product(values, matrix, exact), bias)


def write_encoder(graph: GraphWriter, weights: Weights) -> dict[str, str]:
    """Add the convolutions, from the first layer's `windows` [windows, kernel] to `features`.

    With group normalisation, the windows come less their mean, and with their `covariance`.
    """
    model, config = _Layers(graph, weights), weights.config
    grouped = config.get("feat_extract_norm", "group") == "group"
    sizes = list(zip(config["conv_dim"], config["conv_kernel"], config["conv_stride"], strict=True))
    values, inputs = graph.input("windows", np.float32, ["windows", sizes[0][1]]), 1
    for number, (outputs, kernel, stride) in enumerate(sizes):
        layer = f"feature_extractor.conv_layers.{number}"
        weights.check_shape(f"{layer}.conv.weight", outputs, inputs, kernel)
        matrix = weights[f"{layer}.conv.weight"].transpose(0, 2, 1).reshape(outputs, -1)
        channels, inputs = inputs, outputs
        if grouped and not number:
            values = _group_normalized(
                graph, values, matrix, *weights.affine(f"{layer}.layer_norm")
            )
            continue
        if not (exact := number >= len(sizes) - _EXACT_CONVOLUTIONS):
            values, matrix = model.rotated(values, matrix, channels)
        values = _windows(graph, values, kernel, stride) if number else values
        values = model.product(values, matrix, exact)
        if config.get("conv_bias"):
            values = graph("Add", values, weights[f"{layer}.conv.bias"])
        if not grouped:
            values = model.norm(values, f"{layer}.layer_norm", _EPSILON)
        values = graph("Gelu", values)
    return {"features": values}


def _group_normalized(
    graph: GraphWriter, windows: str, matrix: Floats, gain: Floats, bias: Floats
) -> str:
    """Add the first layer, with its filters scaled so that each channel has unit variance."""
    filters = matrix.T.astype(np.float64)
    covariance = graph.input("covariance", np.float64, [len(filters)] * 2)
    variances = graph("ReduceSum", graph("Mul", graph("MatMul", covariance, filters), filters), [0])
    deviations = graph("Sqrt", graph("Add", variances, np.float64(_EPSILON)))
    scaled = graph("Cast", graph("Div", filters * gain, deviations), to=TensorProto.FLOAT)
    return graph("BiasGelu", graph("MatMul", windows, scaled), bias)


def _windows(graph: GraphWriter, values: str, kernel: int, stride: int) -> str:
    """Put the rows that each output of a convolution reads side by side."""
    end = graph("Sub", graph("Squeeze", graph("Shape", values, end=1)), np.int64(kernel - 1))
    firsts = graph("Unsqueeze", graph("Range", np.int64(0), end, np.int64(stride)), [1])
    rows = graph("Gather", values, graph("Add", firsts, np.arange(kernel, dtype=np.int64)))
    return graph("Reshape", rows, [0, -1])


def write_transformer(
    graph: GraphWriter, weights: Weights, layers: Sequence[int]
) -> dict[str, str]:
    """Add the layers from the encoder's `features` to the `log_probabilities` [frames, labels].

    If `layers` are given, counted from 1, the output is theirs instead, side by side.
    """
    if layers:
        outputs = write_layers(graph, weights, max(layers))
        return {"layers": graph("Concat", *(outputs[layer] for layer in layers), axis=1)}
    model, values = _Layers(graph, weights), write_layers(graph, weights)[-1]
    if weights.config.get("do_stable_layer_norm"):
        values = model.norm(values, "encoder.layer_norm")
    return {"log_probabilities": graph("LogSoftmax", model.linear(values, "lm_head", exact=True))}


def write_layers(graph: GraphWriter, weights: Weights, depth: int | None = None) -> list[str]:
    """Add the first `depth` transformer layers, or all. Return their input, and each's output."""
    model, config = _Layers(graph, weights), weights.config
    values = graph.input("features", np.float32, ["frames", config["conv_dim"][-1]])
    if config["model_type"] != "hubert" or config.get("feat_proj_layer_norm", True):
        values = model.norm(values, "feature_projection.layer_norm")
    values = model.linear(values, "feature_projection.projection", exact=True)
    values = graph("Add", values, _positions(model, values))
    norm_first = config.get("do_stable_layer_norm")
    if not norm_first:
        values = model.norm(values, "encoder.layer_norm")
    outputs = [values]
    for number in range(depth or config["num_hidden_layers"]):
        layer = f"encoder.layers.{number}"
        for block, norm in ((_attention, "layer_norm"), (_feed_forward, "final_layer_norm")):
            inputs = model.norm(values, f"{layer}.{norm}") if norm_first else values
            values = graph("Add", values, block(model, inputs, layer))
            values = values if norm_first else model.norm(values, f"{layer}.{norm}")
        if norm_first and config.get("adapter_attn_dim"):
            values = graph("Add", values, _adapter(model, values, f"{layer}.adapter_layer"))
        outputs.append(values)
    return outputs


def _positions(model: _Layers, values: str) -> str:
    """Add the positional convolution, whose weights are stored as a length and a direction."""
    graph, weights = model.graph, model.weights
    if f"{_POSITIONS}.weight" in weights:
        kernel = weights[f"{_POSITIONS}.weight"]
    else:
        names = ["parametrizations.weight.original0", "parametrizations.weight.original1"]
        names = ["weight_g", "weight_v"] if f"{_POSITIONS}.weight_g" in weights else names
        length, direction = (weights[f"{_POSITIONS}.{name}"] for name in names)
        kernel = direction * (length / np.sqrt(np.square(direction).sum((0, 1), keepdims=True)))
    outputs, inputs, size = kernel.shape
    channels = graph("Unsqueeze", graph("Transpose", values), [0])
    options = {"group": outputs // inputs, "pads": (size // 2, (size - 1) // 2)}
    channels = graph("Conv", channels, kernel, weights[f"{_POSITIONS}.bias"], **options)
    return graph("Gelu", graph("Transpose", graph("Squeeze", channels, [0])))


def _attention(model: _Layers, values: str, layer: str) -> str:
    graph, heads = model.graph, model.config["num_attention_heads"]
    affines = (model.weights.affine(f"{layer}.attention.{name}_proj") for name in "qkv")
    matrix, bias = map(np.concatenate, zip(*affines, strict=True))
    together = graph("Unsqueeze", graph("Add", model.product(values, matrix), bias), [0])
    parts = graph.several(3, "Split", together, axis=2, num_outputs=3)
    attended = graph("Squeeze", graph("MultiHeadAttention", *parts, num_heads=heads), [0])
    return model.linear(attended, f"{layer}.attention.out_proj")


def _feed_forward(model: _Layers, values: str, layer: str) -> str:
    for name, operator in (("intermediate_dense", "BiasGelu"), ("output_dense", "Add")):
        matrix, bias = model.weights.affine(f"{layer}.feed_forward.{name}")
        product = model.product(*model.rotated(values, matrix, matrix.shape[1]))
        values = model.graph(operator, product, bias)
    return values


def _adapter(model: _Layers, values: str, name: str) -> str:
    inner = model.linear(model.norm(values, f"{name}.norm", _EPSILON), f"{name}.linear_1")
    return model.linear(model.graph("Relu", inner), f"{name}.linear_2")
