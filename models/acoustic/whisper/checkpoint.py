"""Reads a Hugging Face Whisper folder's settings and safetensors weights, without PyTorch."""

import json
import mmap
from pathlib import Path
from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.models.hub import read_json, weight_files

_DTYPES = {"F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_EMBEDDINGS, _OUTPUT = "decoder.embed_tokens.weight", "proj_out.weight"


class Checkpoint:
    """A model's weights, each read as 32-bit floats when it is asked for.

    A damaged or partial file raises `ValueError` or `LookupError`.
    """

    def __init__(self, folder: Path) -> None:
        self.config = read_json(folder / "config.json")
        self.generation = self.config | read_json(folder / "generation_config.json")
        self._tensors: dict[str, tuple[mmap.mmap, int, dict[str, Any]]] = {}
        for path in weight_files(folder):
            self._map(path)
        # The two are one matrix, and a fine-tune may have been saved with either name.
        if _OUTPUT in self._tensors:
            self._tensors.setdefault(_EMBEDDINGS, self._tensors[_OUTPUT])

    def check_shape(self, name: str, *shape: int) -> None:
        """Raise `ValueError` unless the weights of this name have this shape."""
        if (actual := tuple(self._entry(name)[2]["shape"])) != shape:
            raise ValueError(f"{name} has the shape {actual}, where {shape} is needed")

    def __contains__(self, name: str) -> bool:
        return name in self._tensors

    def __getitem__(self, name: str) -> Floats:
        data, start, entry = self._entry(name)
        if entry["dtype"] not in _DTYPES:
            raise ValueError(f"{name} is stored as {entry['dtype']}, not as 16 or 32-bit floats")
        begin, end = (start + offset for offset in entry["data_offsets"])
        values = np.frombuffer(data[begin:end], _DTYPES[entry["dtype"]]).reshape(entry["shape"])
        if entry["dtype"] == "BF16":  # the upper half of a float
            values = (values.astype(np.uint32) << 16).view(np.float32)
        if not np.isfinite(values).all():
            raise ValueError(f"the weights {name} are not finite")
        return values.astype(np.float32)

    def _entry(self, name: str) -> tuple[mmap.mmap, int, dict[str, Any]]:
        if name not in self._tensors:
            raise ValueError(f"it has no weights for {name}")
        return self._tensors[name]

    def _map(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            start = 8 + int.from_bytes(data[:8], "little")
            entries = dict(json.loads(data[8 : min(start, 1 << 26)]))
            entries.pop("__metadata__", None)
            size = start + max(entry["data_offsets"][1] for entry in entries.values())
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise ValueError(f"{path.name} cannot be read: {error}") from error
        if size > len(data):
            raise ValueError(f"{path.name} is cut short")
        self._tensors |= {k.removeprefix("model."): (data, start, v) for k, v in entries.items()}
