"""Reads a Hugging Face Whisper folder: its settings, and its safetensors weights, without PyTorch."""

import json
import mmap
from pathlib import Path
from typing import Any

import numpy as np

from latticework._types import Floats

_DTYPES = {"F32": "<f4", "F16": "<f2", "BF16": "<u2"}


def read_json(path: Path) -> dict[str, Any]:
    """Return a JSON file's object; an empty one if there is no such file."""
    return dict(json.loads(path.read_bytes())) if path.exists() else {}


class Checkpoint:
    """A model's weights, each read as 32-bit floats when it is asked for.

    A damaged or partial file raises `ValueError` or `LookupError`.
    """

    def __init__(self, folder: Path) -> None:
        self.config = read_json(folder / "config.json")
        self.generation = self.config | read_json(folder / "generation_config.json")
        self._tensors: dict[str, tuple[mmap.mmap, int, dict[str, Any]]] = {}
        shards = set(
            read_json(folder / "model.safetensors.index.json").get("weight_map", {}).values()
        )
        for name in sorted(shards) or ["model.safetensors"]:
            with (folder / Path(name).name).open("rb") as file:
                data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            start = 8 + int.from_bytes(data[:8], "little")
            for key, entry in json.loads(data[8 : min(start, 1 << 26)]).items():
                if start + entry.get("data_offsets", [0, 0])[1] > len(data):
                    raise ValueError(f"{name} is cut short")
                self._tensors[key.removeprefix("model.")] = data, start, entry

    def __contains__(self, name: str) -> bool:
        return name in self._tensors

    def __getitem__(self, name: str) -> Floats:
        data, start, entry = self._tensors[name]
        begin, end = (start + offset for offset in entry["data_offsets"])
        values = np.frombuffer(data[begin:end], _DTYPES[entry["dtype"]]).reshape(entry["shape"])
        if entry["dtype"] == "BF16":  # the upper half of a float
            values = (values.astype(np.uint32) << 16).view(np.float32)
        if not np.isfinite(values).all():
            raise ValueError(f"the weights {name} are not finite")
        return values.astype(np.float32)
