"""The packages of the extra `neural`, which nothing else needs."""

from importlib.util import find_spec
from typing import Any

from latticework.errors import ModelError


def require_extra(what: object) -> None:
    if not all(map(find_spec, ("torch", "transformers"))):
        raise ModelError(
            f'{what}: needs the neural extra. Install it with: pip install "latticework[neural]"'
        )


def best_device() -> Any:
    import torch

    return torch.device("cuda" if torch.cuda.is_available() else "cpu")
