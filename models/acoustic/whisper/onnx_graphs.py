"""Whisper's encoder and one step of its decoder, as ONNX graphs.

The encoder takes audio of any length up to 30 s. In place of the padding that Whisper was trained
with, it takes that padding's stored keys, values and outputs (see `padding.py`). Each stored row
stands for many positions, so it comes with the logarithm of their number, which is added to its
attention scores. In the encoder that term is one more dimension of each head, since the fast
attention kernel takes no bias.

The decoder scores the hypotheses of a beam as the rows of one step. They share one cache of keys
and values, which holds the whole tree of tokens, and a mask lets each see only its own ancestors.
"""

from collections.abc import Sequence

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.whisper.checkpoint import Checkpoint
from latticework.models.onnx_writer import GraphWriter, Quantized, quantize_rows


class _Transformer:
    """The blocks that the encoder and the decoder share. Activations are [rows, width]."""

    def __init__(self, graph: GraphWriter, weights: Checkpoint, side: str) -> None:
        self.graph, self.weights = graph, weights
        self.width, self.heads = (
            weights.config["d_model"],
            weights.config[f"{side}_attention_heads"],
        )
        self.size = self.width // self.heads
        self.layers = [f"{side}.layers.{n}" for n in range(weights.config[f"{side}_layers"])]

    def norm(self, values: str, name: str) -> str:
        gain, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return self.graph("LayerNormalization", values, gain, bias, epsilon=1e-5)

    def affine(self, name: str, scale: float = 1) -> tuple[Floats, Floats]:
        matrix = scale * self.weights[f"{name}.weight"]
        has_bias = f"{name}.bias" in self.weights
        return matrix, scale * self.weights[f"{name}.bias"] if has_bias else 0 * matrix[:, 0]

    def add_linear(self, residual: str, values: str, name: str) -> str:
        graph = self.graph
        return graph("Add", residual, graph.linear(graph.quantize(values), *self.affine(name)))

    def feed_forward(self, values: str, layer: str) -> str:
        graph, (matrix, bias) = self.graph, self.affine(f"{layer}.fc1")
        inner = graph.linear(graph.quantize(self.norm(values, f"{layer}.final_layer_norm")), matrix)
        return self.add_linear(values, graph("BiasGelu", inner, bias), f"{layer}.fc2")

    def by_head(self, values: str, order: Sequence[int] = (1, 0, 2)) -> str:
        """Split [rows, width] into heads; by default as [heads, rows, size]."""
        return self.graph(
            "Transpose", self.graph("Reshape", values, [0, -1, self.size]), perm=order
        )

    def heads_of(self, inputs: Quantized, name: str, order: Sequence[int] = (1, 0, 2)) -> str:
        scale = self.size**-0.5 if name.endswith("q_proj") else 1
        return self.by_head(self.graph.linear(inputs, *self.affine(name, scale)), order)

    def joined_heads(self, values: str) -> str:
        return self.graph("Reshape", self.graph("Transpose", values, perm=(1, 0, 2)), [0, -1])


def write_layers(
    graph: GraphWriter, weights: Checkpoint, depth: int | None = None
) -> tuple[list[str], dict[str, str]]:
    """Add the encoder's first `depth` layers, or all of them.

    Return each layer's output, and the values that the padding is stored from.
    """
    model, outputs = _Transformer(graph, weights, "encoder"), []
    mels = graph.input("mels", np.float32, [1, weights.config["num_mel_bins"], "frames"])
    for name, stride in (("encoder.conv1", 1), ("encoder.conv2", 2)):
        kernel = weights[f"{name}.weight"], weights[f"{name}.bias"]
        mels = graph("Gelu", graph("Conv", mels, *kernel, pads=(1, 1), strides=[stride]))
    values = graph("Transpose", graph("Squeeze", mels, [0]), perm=(1, 0))
    length = graph("Shape", values, end=1)
    positions = graph("Slice", weights["encoder.embed_positions.weight"], [0], length)
    values, inner = graph("Add", values, positions), dict[str, str]()
    for number, layer in enumerate(model.layers[:depth]):
        inputs = graph.quantize(model.norm(values, f"{layer}.self_attn_layer_norm"))
        query, key = (
            graph.linear(
                inputs,
                *_widened(*model.affine(f"{layer}.self_attn.{name}", scale), model.heads, last),
            )
            for name, scale, last in (("q_proj", model.size**-0.5, 1), ("k_proj", 1, 0))
        )
        value = graph.linear(inputs, *model.affine(f"{layer}.self_attn.v_proj"))
        inner |= {f"keys{number}": key, f"values{number}": value}
        key, value = (
            graph(
                "Concat",
                own_rows,
                graph.input(f"padding_{name}{number}", np.float32, ["padding", width]),
                axis=0,
            )
            for own_rows, name, width in (
                (key, "keys", model.width + model.heads),
                (value, "values", model.width),
            )
        )
        batched = (graph("Unsqueeze", part, [0]) for part in (query, key, value))
        attended = graph("MultiHeadAttention", *batched, num_heads=model.heads, scale=1.0)
        values = model.add_linear(
            values, graph("Squeeze", attended, [0]), f"{layer}.self_attn.out_proj"
        )
        outputs.append(values := model.feed_forward(values, layer))
    return outputs, inner


def write_encoder(graph: GraphWriter, weights: Checkpoint) -> tuple[dict[str, str], dict[str, str]]:
    """Add the encoder, and the decoder's projections of its output.

    Return the outputs that decoding needs, and those that the padding is stored from.
    """
    model, decoder = (_Transformer(graph, weights, side) for side in ("encoder", "decoder"))
    layers, inner = write_layers(graph, weights)
    inner["outputs"] = values = model.norm(layers[-1], "encoder.layer_norm")
    padding = graph.input("padding_outputs", np.float32, ["padding_outputs", model.width])
    inputs, outputs = graph.quantize(graph("Concat", values, padding, axis=0)), {}
    for number, layer in enumerate(decoder.layers):
        outputs[f"audio_keys{number}"] = decoder.heads_of(
            inputs, f"{layer}.encoder_attn.k_proj", (1, 2, 0)
        )
        outputs[f"audio_values{number}"] = decoder.heads_of(inputs, f"{layer}.encoder_attn.v_proj")
    return outputs, inner


def _widened(matrix: Floats, bias: Floats, heads: int, last: float) -> tuple[Floats, Floats]:
    """Give each head of a projection one more output, which is always `last`."""
    matrix = np.pad(matrix.reshape(heads, -1, matrix.shape[1]), [(0, 0), (0, 1), (0, 0)])
    bias = np.pad(bias.reshape(heads, -1), [(0, 0), (0, 1)], constant_values=last)
    return matrix.reshape(bias.size, -1), bias.ravel()


def write_decoder(
    graph: GraphWriter, weights: Checkpoint, alignment_heads: Sequence[Sequence[int]]
) -> dict[str, str]:
    """Add one step of the decoder, and return its outputs.

    They are the logits of the `scored` rows, each row's keys and values for the cache, and the
    cross-attention of the `alignment_heads`, which are pairs of a layer and a head.
    """
    model = _Transformer(graph, weights, "decoder")
    tokens, positions = (graph.input(name, np.int32, ["rows"]) for name in ("tokens", "positions"))
    scored = graph.input("scored", np.int32, ["scored"])
    mask = graph.input("mask", np.float32, ["rows", "cache_and_rows"])
    audio_bias = graph.input("audio_bias", np.float32, ["audio"])
    sizes = graph.input("sizes", np.int64, [2])  # of the cache, and of the rows

    def stored(name: str, length: str) -> tuple[str, str]:
        keys = graph.input(name.format("keys"), np.float32, [model.heads, model.size, length])
        return keys, graph.input(
            name.format("values"), np.float32, [model.heads, length, model.size]
        )

    embeddings = weights["decoder.embed_tokens.weight"]
    codes, scales = quantize_rows(embeddings)
    values = graph("Cast", graph("Gather", codes, tokens), to=1)
    values = graph("Mul", values, graph("Gather", scales[:, None], tokens))
    values = graph(
        "Add", values, graph("Gather", weights["decoder.embed_positions.weight"], positions)
    )
    new_rows, attention = [], []
    for number, layer in enumerate(model.layers):
        inputs = graph.quantize(model.norm(values, f"{layer}.self_attn_layer_norm"))
        parts = (("q", model.size**-0.5), ("k", 1), ("v", 1))
        affines = [model.affine(f"{layer}.self_attn.{name}_proj", scale) for name, scale in parts]
        together = graph.linear(inputs, *map(np.concatenate, zip(*affines, strict=True)))
        query, key, value = graph.several(3, "Split", model.by_head(together), num_outputs=3)
        new_rows += [key, value]
        keys, cached = stored(f"cached_{{}}{number}", "cache")
        key = graph("Transpose", key, perm=(0, 2, 1))
        scores = graph("Concat", graph("MatMul", query, keys), graph("MatMul", query, key), axis=2)
        shares = graph("Softmax", graph("Add", scores, mask))
        earlier, current = graph.several(2, "Split", shares, sizes, axis=2)
        attended = graph("Add", graph("MatMul", earlier, cached), graph("MatMul", current, value))
        values = model.add_linear(
            values, model.joined_heads(attended), f"{layer}.self_attn.out_proj"
        )

        inputs = graph.quantize(model.norm(values, f"{layer}.encoder_attn_layer_norm"))
        query = model.heads_of(inputs, f"{layer}.encoder_attn.q_proj")
        keys, audio = stored(f"audio_{{}}{number}", "audio")
        shares = graph("Softmax", graph("Add", graph("MatMul", query, keys), audio_bias))
        if heads := [head for at, head in alignment_heads if at == number]:
            attention.append(graph("Gather", shares, heads))
        attended = model.joined_heads(graph("MatMul", shares, audio))
        values = model.add_linear(values, attended, f"{layer}.encoder_attn.out_proj")
        values = model.feed_forward(values, layer)
    values = model.norm(graph("Gather", values, scored), "decoder.layer_norm")
    if not weights.config.get("tie_word_embeddings", True):
        embeddings = weights["proj_out.weight"]
    return {
        "logits": graph.linear(graph.quantize(values), embeddings),
        "new_rows": graph("Concat", *new_rows, axis=0),
        "attention": graph("Concat", *attention, axis=0),
    }
