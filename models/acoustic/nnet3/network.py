"""A time-delay network as a list of fused layers, which native code runs on a stream of frames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from pathlib import Path

import numpy as np

from latticework import _native
from latticework._storage import Format
from latticework._types import Floats, Ints
from latticework.errors import ModelError
from latticework.models.acoustic.gmm.kernels import chosen_kernel

_FORMAT = Format("nnet3 network", 1, ModelError, "Import the model again.")


class RowFunction(IntEnum):
    """A layer's last step, on each block of its output."""

    NONE = 0
    NORMALIZE = 1
    """Scale to a root mean square of one."""
    LOG_SOFTMAX = 2


@dataclass(frozen=True, eq=False)
class Layer:
    """function(scale * relu(bias + input @ weights) + shift + bypass_scale * bypass).

    Source 0 is the network's input, and source n is its nth layer. In a convolution the output has
    several heights, each of which applies the same filters to other columns of the sources.
    """

    terms: Ints
    """[terms, 5]: the parts of the input, as source, time offset, first column, width, and the
    step in columns from one height to the next. A part that lies outside its source is zero."""
    weights: Floats
    """[the terms' widths, filters]."""
    bias: Floats
    scale: Floats
    """[dim], which is heights times filters."""
    shift: Floats
    function: int
    block: int
    relu: bool
    bypass: Ints
    """The source, time offset and first column; or empty."""
    bypass_scale: Floats

    @property
    def dim(self) -> int:
        """The dimension of the output."""
        return len(self.scale)


class Network:
    """Layers that are ready to run. The last is the output, for every `subsampling`th frame."""

    def __init__(self, layers: Sequence[Layer], input_dim: int, subsampling: int) -> None:
        self.input_dim, self.subsampling, self.dim = input_dim, subsampling, layers[-1].dim
        self.parameters = sum(layer.weights.size for layer in layers)
        self._stack = _native.LayerStack(input_dim, subsampling, chosen_kernel())
        for layer in layers:
            self._stack.add(*vars(layer).values())
        self.context = self._stack.plan()
        """The input frames to the left and to the right that an output depends on."""

    def scorer(self) -> "NetworkScorer":
        """Return the scorer for one utterance."""
        return NetworkScorer(_native.LayerStream(self._stack))

    def __call__(self, inputs: Floats) -> Floats:
        """Return the outputs [output frames, dim] of a whole utterance [frames, input_dim]."""
        blocks = self.scorer().accept(inputs, last=True)
        return np.concatenate([np.zeros((0, self.dim), np.float32), *blocks])

    @classmethod
    def load(cls, path: Path) -> "Network":
        """Read a file that `save_network` wrote. Raise `ModelError` if it is not valid."""
        with _FORMAT.open(path) as arrays:
            count, input_dim, subsampling = arrays["sizes"].tolist()
            layers = []
            for number in range(count):
                stored = {field.name: arrays[f"{number}.{field.name}"] for field in fields(Layer)}
                function, block, relu = (int(stored.pop(n)) for n in ("function", "block", "relu"))
                layers.append(Layer(function=function, block=block, relu=bool(relu), **stored))
            return cls(layers, input_dim, subsampling)


class NetworkScorer:
    """Keeps each layer's recent activations, so that it computes every frame once."""

    def __init__(self, stream: _native.LayerStream) -> None:
        self._stream = stream

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        """Yield the outputs whose right context has come; if `last`, all the rest."""
        self._stream.add(features, last)
        while len(block := self._stream.take()):
            yield block


def save_network(path: Path, layers: Sequence[Layer], input_dim: int, subsampling: int) -> None:
    """Write the layers of a network."""
    arrays = {"sizes": np.array([len(layers), input_dim, subsampling])}
    for number, layer in enumerate(layers):
        for name, value in vars(layer).items():
            is_real = np.asarray(value).dtype.kind == "f"
            arrays[f"{number}.{name}"] = np.asarray(value, np.float32 if is_real else np.int32)
    _FORMAT.save_mapped(path, arrays)
