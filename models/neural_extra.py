"""Checks for the optional `neural` extra (torch and transformers), and chooses its device."""

from importlib.util import find_spec
from typing import Any

from latticework.errors import ModelError


def require_extra(what: object) -> None:
    """Raise `ModelError`, naming `what`, unless the extra is installed."""
    if not all(map(find_spec, ("torch", "transformers"))):
        raise ModelError(
            f'{what}: needs the neural extra. Install it with: pip install "latticework[neural]"'
        )


def best_device() -> Any:
    """Return the torch device to use: a GPU if there is one."""
    import torch

    return torch.device("cuda" if torch.cuda.is_available() else "cpu")
