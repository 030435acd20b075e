"""Writes ONNX graphs with 8-bit weights, one operator at a time and without PyTorch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from latticework._types import Floats, Ints

_OPSET, _IR_VERSION = 20, 9
_RUNTIME = "com.microsoft"
_RUNTIME_OPERATORS = ("MatMulIntegerToFloat", "MultiHeadAttention", "BiasGelu")
_INLINE_BYTES, _PAGE = 4096, 4096

Quantized = tuple[str, str]
"""The names of activations as bytes, and of the scale [rows, 1] of each of their rows."""


def quantize_rows(weights: Floats) -> tuple[Ints, Floats]:
    """Return a matrix as signed bytes, and the scale of each row."""
    scales = np.maximum(np.abs(weights).max(axis=1), 1e-12) / 127
    return np.rint(weights / scales[:, None]).astype(np.int8), scales.astype(np.float32)


class GraphWriter:
    """Collects a graph's operators. Values are named by strings; large constants go to `data`."""

    def __init__(self, data: BinaryIO) -> None:
        self._data = data
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._inputs: list[Any] = []

    def input(self, name: str, dtype: type, shape: Sequence[int | str]) -> str:
        """Declare an input. A size that varies has a name."""
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        self._inputs.append(helper.make_tensor_value_info(name, kind, shape))
        return name

    def constant(self, values: ArrayLike) -> str:
        """Add a constant. A large one is written to the data file, from which it is mapped."""
        array, name = np.asarray(values), f"c{len(self._constants)}"
        if array.nbytes < _INLINE_BYTES:
            tensor = numpy_helper.from_array(array, name)
        else:
            self._data.write(bytes(-self._data.tell() % _PAGE))
            place = Path(self._data.name).name, self._data.tell(), array.nbytes
            self._data.write(np.ascontiguousarray(array).data)
            kind = helper.np_dtype_to_tensor_dtype(array.dtype)
            tensor = TensorProto(name=name, data_type=kind, dims=array.shape)
            tensor.data_location = TensorProto.EXTERNAL
            for key, value in zip(("location", "offset", "length"), place, strict=True):
                tensor.external_data.add(key=key, value=str(value))
        self._constants.append(tensor)
        return name

    def __call__(self, operator: str, *inputs: ArrayLike, **attributes: Any) -> str:
        """Add an operator with one result. An input that is not a name becomes a constant."""
        return self.several(1, operator, *inputs, **attributes)[0]

    def several(
        self, count: int, operator: str, *inputs: ArrayLike, **attributes: Any
    ) -> list[str]:
        """Add an operator with several results."""
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        results = [f"n{len(self._nodes)}.{n}" for n in range(count)]
        domain = _RUNTIME if operator in _RUNTIME_OPERATORS else ""
        self._nodes.append(helper.make_node(operator, names, results, domain=domain, **attributes))
        return results

    def quantize(self, values: str) -> Quantized:
        """Quantise each row by its own range, so that no row's result depends on the others."""
        peaks = self("ReduceMax", self("Abs", values), [1])
        scales = self("Add", self("Mul", peaks, np.float32(1 / 127)), np.float32(1e-20))
        scaled = self("Mul", values, self("Reciprocal", scales))
        return self("QuantizeLinear", scaled, np.float32(1), np.uint8(128)), scales

    def linear(self, values: Quantized, weights: Floats, bias: Floats | None = None) -> str:
        """Multiply quantised rows by 8-bit `weights` [outputs, inputs], and add the bias."""
        codes, scales = quantize_rows(weights)
        constants = codes.T, np.float32(1), scales, np.uint8(128)
        product = self("Mul", self("MatMulIntegerToFloat", values[0], *constants), values[1])
        return product if bias is None else self("Add", product, bias)

    def save(self, path: Path, outputs: Mapping[str, str]) -> None:
        """Write the graph, with these values as its outputs, under their new names."""
        renamed = [helper.make_node("Identity", [old], [new]) for new, old in outputs.items()]
        results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
        nodes = [*self._nodes, *renamed]
        graph = helper.make_graph(nodes, path.stem, self._inputs, results, self._constants)
        opsets = [helper.make_opsetid("", _OPSET), helper.make_opsetid(_RUNTIME, 1)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)
        self._data.flush()
        path.write_bytes(model.SerializeToString())
