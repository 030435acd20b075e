"""An exported network in ONNX Runtime, with what its file says about it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from latticework.errors import ModelError
from latticework.models.onnx_runtime import open_session, run_session

REMEDY = "Give a CTC model as NeMo, icefall or sherpa-onnx exports it, or download it again."

_TYPES = {"float": "f4", "float16": "f2", "double": "f8", "int64": "i8", "int32": "i4", "bool": "?"}
_MAX_NUMBER = 1 << 16
_MAX_STATE_VALUES = 1 << 26  # about twenty times a large streaming model's


class Session:
    """A network's graph and metadata. Its inputs are given by their order, as sherpa-onnx does.

    `name` is what errors call it.
    """

    def __init__(self, path: Path, name: object = None) -> None:
        self._session, self._name = open_session(path, REMEDY), name or path
        try:
            self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
            inputs = self._session.get_inputs()
            self.inputs: list[str] = [value.name for value in inputs]
            self.outputs: list[str] = [value.name for value in self._session.get_outputs()]
            self.shapes = [
                [n if isinstance(n, int) and n > 0 else 0 for n in x.shape] for x in inputs
            ]
            """Each input's shape, with zero for a size that may vary."""
        except UnicodeError:
            raise self.error("has names or metadata that are not text") from None
        self._types = [_TYPES.get(value.type[len("tensor(") : -1], "f4") for value in inputs]
        self.model_type = self.metadata.get("model_type", "")

    def __call__(self, *inputs: Any) -> list[Any]:
        """Run the network. Inputs beyond those that it takes are left out."""
        typed = zip(self.inputs, inputs, self._types, strict=False)
        feed = {name: np.ascontiguousarray(value, dtype) for name, value, dtype in typed}
        return run_session(self._session, feed, self._name, REMEDY)

    def error(self, problem: str, remedy: str = REMEDY) -> ModelError:
        """Return an error about this file."""
        return ModelError(f"{self._name}: {problem}. {remedy}")

    def numbers(self, key: str) -> list[int]:
        """Return an entry of the metadata that is whole numbers, separated by commas."""
        if key not in self.metadata:
            remedy = "Export it with icefall's or sherpa-onnx's script, which adds that."
            raise self.error(f"has no '{key}' in its metadata", remedy)
        texts = [text.strip() for text in self.metadata[key].split(",", 99)]
        if not all(x.isdecimal() and len(x) < 9 and int(x) <= _MAX_NUMBER for x in texts):
            raise self.error(f"its '{key}' is '{self.metadata[key][:40]}', which is not a size")
        return list(map(int, texts))

    def number(self, key: str, default: int | None = None) -> int:
        """Return an entry of the metadata that is one whole number."""
        return self.numbers(key)[0] if default is None or key in self.metadata else default

    def zeros(self, shapes: Sequence[Sequence[int]]) -> list[Any]:
        """Return arrays of zeros for a stream's first state, unless they are absurdly large."""
        if sum(map(math.prod, shapes)) > _MAX_STATE_VALUES:
            raise self.error(f"its state would hold more than {_MAX_STATE_VALUES:,} numbers")
        return [np.zeros(shape, np.float32) for shape in shapes]
