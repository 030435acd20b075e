"""Builds fused layers from a network's operations, which are given one at a time.

A value stays a sparse linear function of earlier layers for as long as it can. So splicing, sums,
permutations and batch normalisation cost nothing: the next product's weights absorb them. Layers
are never changed, only copied with a step added, and those that the output does not need are
dropped at the end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latticework._types import Floats, Ints
from latticework.importers.kaldi.nnet3_file import UnsupportedError
from latticework.models.acoustic.nnet3.network import Layer, RowFunction

MAX_DIM = 1 << 17
_TINY = 1e-20  # smaller weights are zeroed, since their products would be slow denormal numbers
_TAP_COST = 100  # what a tap's objects weigh, in numbers


@dataclass(frozen=True)
class Tap:
    """Adds `gains` times some columns of a source, at a time offset, to a value's `places`."""

    source: int
    offset: int
    columns: Ints
    places: Ints
    gains: Floats


@dataclass(frozen=True)
class Value:
    """A node's output: a constant [dim], plus its taps."""

    constant: Floats
    taps: tuple[Tap, ...] = ()

    @property
    def dim(self) -> int:
        """The dimension."""
        return len(self.constant)

    @classmethod
    def of(cls, source: int, dim: int, column: int = 0) -> "Value":
        """Return some columns of a source, as they are."""
        places = np.arange(dim)
        return cls(np.zeros(dim), (Tap(source, 0, column + places, places, np.ones(dim)),))

    def delayed(self, offset: int) -> "Value":
        """Return the value at time t + offset."""
        return Value(self.constant, tuple(replace(t, offset=t.offset + offset) for t in self.taps))

    def scaled(self, scale: Floats | float, shift: Floats | float = 0.0) -> "Value":
        """Return scale * value + shift. A vector shorter than the value repeats, block by block."""
        if any(not np.size(x) or self.dim % np.size(x) for x in (scale, shift)):
            raise ValueError("a component does not have its input's dimension")
        scales, shifts = (np.tile(x, self.dim // np.size(x)) for x in (scale, shift))
        taps = tuple(replace(tap, gains=tap.gains * scales[tap.places]) for tap in self.taps)
        return Value(self.constant * scales + shifts, taps)

    def take(self, places: Ints) -> "Value":
        """Return some of the dimensions, in this order. None may be taken twice."""
        if not 0 <= places.min() <= places.max() < self.dim or np.bincount(places).max() > 1:
            raise ValueError("a node takes columns that its input does not have")
        moved, taps = np.full(self.dim, -1), []
        moved[places] = np.arange(len(places))
        for tap in self.taps:
            if (kept := moved[tap.places] >= 0).any():
                arrays = tap.columns[kept], moved[tap.places[kept]], tap.gains[kept]
                taps.append(Tap(tap.source, tap.offset, *arrays))
        return Value(self.constant[places], tuple(taps))

    def __add__(self, other: "Value") -> "Value":
        if self.dim != other.dim:
            raise ValueError("it sums nodes of different dimensions")
        return Value(self.constant + other.constant, self.taps + other.taps)


def appended(values: Sequence[Value]) -> Value:
    """Return the values side by side."""
    start, taps = 0, list[Tap]()
    for value in values:
        taps += [replace(tap, places=tap.places + start) for tap in value.taps]
        start += value.dim
    return Value(np.concatenate([value.constant for value in values]), tuple(taps))


class LayerBuilder:
    """Collects layers. It refuses to make more than `budget` numbers, whatever a file claims."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._layers: dict[int, Layer] = {}  # by source, where 0 is the input

    def spend(self, numbers: int) -> None:
        """Count some numbers that are about to be made."""
        self._budget -= numbers
        if self._budget < 0:
            raise UnsupportedError("layers far larger than its file")

    def counted(self, value: Value) -> Value:
        """Return a value, after counting its size."""
        if not 0 < value.dim <= MAX_DIM:
            raise UnsupportedError(f"a node of {value.dim} dimensions")
        self.spend(value.dim + sum(_TAP_COST + len(tap.places) for tap in value.taps))
        return value

    def affine(self, value: Value, weights: Floats, bias: Floats) -> Value:
        """Return value @ weights + bias. Earlier products join it where that saves work."""
        if weights.shape != (value.dim, len(bias)) or not weights.size:
            raise ValueError("a component's weights do not fit its input")
        blocks = _Blocks(self, len(bias))
        bias = bias + value.constant @ weights
        for tap in value.taps:
            block = blocks.at(
                tap.source, tap.offset, int(tap.columns.min()), int(tap.columns.max()) + 1
            )
            block[tap.columns - tap.columns.min()] += tap.gains[:, None] * weights[tap.places]
        for source in {source for source, _ in blocks.spans}:
            if (inner := self._layers.get(source)) and _is_plain(inner) and _is_dense(inner):
                bias = bias + blocks.absorb(source, inner)
        return self._value(_plain(*blocks.packed(), bias, len(bias)))

    def convolution(
        self, value: Value, offsets: Ints, weights: Floats, bias: Floats, heights: int, step: int
    ) -> Value:
        """Convolve over time and height, at `offsets` [n, 2], with weights [n * channels, filters].

        The output has `heights` heights, each `step` heights further into the input.
        """
        channels, source = len(weights) // len(offsets), self._add(self._layer_of(value))
        if weights.shape != (channels * len(offsets), len(bias)) or value.dim % max(channels, 1):
            raise ValueError("a convolution's weights do not fit its input")
        if not 0 < heights * len(bias) <= MAX_DIM or max(step, np.abs(offsets).max()) > 1000:
            raise ValueError("a convolution's sizes are out of range")
        terms = [(source, t, h * channels, channels, step * channels) for t, h in offsets.tolist()]
        return self._value(_plain(np.array(terms), weights, bias, heights * len(bias)))

    def relu(self, value: Value) -> Value:
        """Return max(value, 0)."""
        if not _is_plain(layer := self._layer_of(value)):
            layer = self._as_product(value)
        return self._value(replace(layer, relu=True))

    def row_function(self, value: Value, function: RowFunction, block: int) -> Value:
        """Apply a function to each block of a value."""
        if block < 1 or value.dim % block:
            raise ValueError("a component does not have its input's dimension")
        if (layer := self._layer_of(value)).function:
            layer = self._copy(self._value(layer))
        return self._value(replace(layer, function=function, block=block))

    def settled(self, value: Value) -> Value:
        """Compute a residual connection in the layer that it ends, or its taps would pile up."""
        if len(value.taps) == 2:
            for main, other in sorted((value.taps, value.taps[::-1]), key=lambda p: -p[0].source):
                layer = self._whole_layer(Value(value.constant, (main,)))
                is_open = layer and not (layer.function or len(layer.bypass))
                if layer and is_open and _is_run(other, value.dim) and other.source != main.source:
                    scaled = _rescaled(layer, main.gains, value.constant)
                    return self._value(_with_bypass(scaled, other))
        return value

    def finish(self, output: Value) -> list[Layer]:
        """Return the layers that the output needs, in order, with that last."""
        needed = {self._add(self._layer_of(output))}
        for source, layer in reversed(self._layers.items()):
            if source in needed:
                needed.update(layer.terms[:, 0].tolist(), layer.bypass[:1].tolist())
        if 0 not in needed:
            raise ValueError("its output does not depend on its input")
        numbers, layers = np.cumsum(np.isin(np.arange(max(needed) + 1), list(needed))) - 1, []
        for layer in (self._layers[source] for source in sorted(needed - {0})):
            terms, bypass = layer.terms.astype(np.int64), layer.bypass.astype(np.int64)
            terms[:, 0], bypass[:1] = numbers[terms[:, 0]], numbers[bypass[:1]]
            reals = ("weights", "bias", "scale", "shift", "bypass_scale")
            arrays = {name: _single(getattr(layer, name)) for name in reals}
            layers.append(
                Layer(
                    **{**vars(layer), **arrays, "terms": _narrow(terms), "bypass": _narrow(bypass)}
                )
            )
        return layers

    def _add(self, layer: Layer) -> int:
        for source in reversed(self._layers):
            if self._layers[source] is layer:
                return source
        self.spend(3 * layer.dim + len(self._layers))
        self._layers[len(self._layers) + 1] = layer
        return len(self._layers)

    def _value(self, layer: Layer) -> Value:
        return Value.of(self._add(layer), layer.dim)

    def _whole_layer(self, value: Value) -> Layer | None:
        """Return the layer of which a value is only a scaled and shifted copy."""
        if len(value.taps) != 1 or (tap := value.taps[0]).offset or not _is_run(tap, value.dim):
            return None
        layer = self._layers.get(tap.source)
        return layer if layer and layer.dim == value.dim else None

    def _layer_of(self, value: Value) -> Layer:
        """Return a layer whose output is the value."""
        if (layer := self._whole_layer(value)) is None:
            is_copy = len(value.taps) == 1 and _is_run(value.taps[0], value.dim)
            return self._copy(value) if is_copy else self._as_product(value)
        gains = value.taps[0].gains
        if (gains == 1).all() and not value.constant.any():
            return layer
        if layer.function:
            return self._copy(value)
        if _is_plain(layer) and _is_dense(layer):
            self.spend(layer.weights.size)
            bias = layer.bias * gains + value.constant
            return replace(layer, weights=layer.weights * gains, bias=bias)
        return _rescaled(layer, gains, value.constant)

    def _copy(self, value: Value) -> Layer:
        """Return a layer without a product, for a value that has one tap."""
        empty = _plain(np.zeros((0, 5), int), np.zeros((0, value.dim)), value.constant, value.dim)
        return _with_bypass(empty, value.taps[0])

    def _as_product(self, value: Value) -> Layer:
        self.spend(value.dim**2)
        product = self.affine(value, np.eye(value.dim), np.zeros(value.dim))
        return self._layers[product.taps[0].source]


class _Blocks:
    """A product's weights while they are gathered: a run of columns for each source and offset."""

    def __init__(self, builder: LayerBuilder, dim: int) -> None:
        self._builder, self._dim = builder, dim
        self.spans: dict[tuple[int, int], tuple[int, Floats]] = {}

    def at(self, source: int, offset: int, start: int, end: int) -> Floats:
        """Return the weights of some columns, to be added to."""
        first, old = self.spans.get((source, offset), (start, np.zeros((0, self._dim))))
        before, after = max(first - start, 0), max(end - first - len(old), 0)
        self._builder.spend((before + len(old) + after) * self._dim)
        first, block = self.spans[source, offset] = (
            first - before,
            np.pad(old, [(before, after), (0, 0)]),
        )
        return block[start - first : end - first]

    def absorb(self, source: int, inner: Layer) -> Floats | float:
        """Read a linear layer's sources in its place, if that is cheaper. Return the added bias."""
        uses = {offset: span for (name, offset), span in self.spans.items() if name == source}
        terms = inner.terms[:, :4].tolist()
        widths = {(name, shift + offset): n for name, shift, _, n in terms for offset in uses}
        apart = inner.weights.size + sum(block.size for _, block in uses.values())
        if sum(widths.values()) * self._dim > apart:
            return 0.0
        bias = np.zeros(self._dim)
        for offset, (first, block) in uses.items():
            del self.spans[source, offset]
            columns = slice(first, first + len(block))
            bias += inner.bias[columns] @ block
            for (name, shift, start, width), rows in zip(terms, _by_term(inner), strict=True):
                self.at(name, shift + offset, start, start + width)[:] += rows[:, columns] @ block
        return bias

    def packed(self) -> tuple[Ints, Floats]:
        """Return a layer's `terms` and `weights`."""
        spans = sorted(self.spans.items())
        terms = [(*key, first, len(block), 0) for key, (first, block) in spans]
        weights = np.concatenate([np.zeros((0, self._dim)), *(block for _, (_, block) in spans)])
        return np.array(terms, np.int64).reshape(-1, 5), weights


def _by_term(layer: Layer) -> Iterable[Floats]:
    return np.split(layer.weights, np.cumsum(layer.terms[:, 3]))[:-1]


def _plain(terms: Ints, weights: Floats, bias: Floats, dim: int) -> Layer:
    steps = np.ones(dim), np.zeros(dim), RowFunction.NONE, dim, False, np.zeros(0, int), np.zeros(0)
    return Layer(terms, weights, bias, *steps)


def _is_plain(layer: Layer) -> bool:
    """Return whether a layer is only a product and a bias."""
    has_steps = layer.relu or layer.function or len(layer.bypass)
    return not (has_steps or layer.shift.any() or (layer.scale != 1).any())


def _is_dense(layer: Layer) -> bool:
    """Return whether a layer is no convolution."""
    return not layer.terms[:, 4].any() and len(layer.bias) == layer.dim


def _is_run(tap: Tap, dim: int) -> bool:
    """Return whether a tap fills all of a value, from consecutive columns."""
    places = np.arange(dim)
    return np.array_equal(tap.places, places) and np.array_equal(
        tap.columns - tap.columns[0], places
    )


def _rescaled(layer: Layer, scale: Floats, shift: Floats) -> Layer:
    bypass = layer.bypass_scale * scale if len(layer.bypass) else layer.bypass_scale
    shift = layer.shift * scale + shift
    return replace(layer, scale=layer.scale * scale, shift=shift, bypass_scale=bypass)


def _with_bypass(layer: Layer, tap: Tap) -> Layer:
    bypass = np.array([tap.source, tap.offset, tap.columns[0]])
    return replace(layer, bypass=bypass, bypass_scale=tap.gains)


def _single(values: Floats) -> Floats:
    single = values.astype(np.float32, order="C")
    if not np.isfinite(single).all():
        raise ValueError("a weight is not a number")
    single[np.abs(single) < _TINY] = 0
    return single


def _narrow(values: Ints) -> Ints:
    if np.abs(values).max(initial=0) >> 31:
        raise ValueError("an offset is out of range")
    return values.astype(np.int32)
