"""Finds a Hugging Face model, by its name or its folder. Only data is read: no pickle, no code."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.models.neural_extra import best_device, require_extra
from latticework.models.parts import HUB_CONFIG

_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_FILES = ["*.json", "*.txt", "*.model", "model*.safetensors", "README.md"]

_log = logging.getLogger(__name__)


def is_pretrained(model: PathLike) -> bool:
    """Return whether this is a Hugging Face model's folder or name.

    It counts as a name only if it could not mean a local path.
    """
    name = os.fspath(model)
    if os.path.exists(name.partition("/")[0] or "/"):  # noqa: PTH110
        return os.path.exists(Path(name) / HUB_CONFIG)  # noqa: PTH110
    return bool(_NAME.fullmatch(name))


def pretrained_folder(model: PathLike) -> Path:
    """Return a model's folder, asking the hub only if it has not been downloaded."""
    name = os.fspath(model)
    folder = Path(name) if Path(name).is_dir() else _download(name)
    if not _has_weights(folder):
        raise ModelError(
            f"{name}: has no safetensors weights, and pickled ones are never read. Choose another "
            "model, or convert one that you trust with transformers' save_pretrained."
        )
    return folder.absolute()


def stamp(folder: Path) -> list[tuple[str, int, int]]:
    """Return the names, sizes and times of a model's files, which change when the model does."""
    files = sorted(path for pattern in _FILES for path in folder.glob(pattern))
    return [(path.name, (status := path.stat()).st_size, status.st_mtime_ns) for path in files]


@contextmanager
def loading(folder: Path, what: str) -> Iterator[Any]:
    """Give the `transformers` module, and turn its many kinds of error into `ModelError`."""
    require_extra(folder)
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        yield transformers
    except (ModelError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise ModelError(
            f"{folder}: cannot be loaded as {what} ({cause}). Give one that needs no code of its "
            "own, or download it again."
        ) from error


def load_part(auto_class: Any, folder: Path, **options: Any) -> Any:
    """Load a tokeniser, configuration or network from local files, running none of its code."""
    return auto_class.from_pretrained(
        folder, trust_remote_code=False, local_files_only=True, **options
    )


def load_network(auto_class: Any, folder: Path) -> Any:
    """Load a network for inference from safetensors. Raises ValueError if weights are missing."""
    import torch

    network, report = load_part(
        auto_class, folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True
    )
    # `masked_spec_embed` is used only in training.
    if missing := [key for key in report["missing_keys"] if "masked_spec_embed" not in key]:
        raise ValueError(f"it has no weights for {min(missing)}")
    return network.eval().requires_grad_(False).to(best_device())


def _has_weights(folder: Path) -> bool:
    return any(folder.glob("model*.safetensors"))


def _already_downloaded(name: str) -> Path | None:
    """Find a whole snapshot by the cache's documented layout, since the client is slow to import."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "huggingface"
    home = Path(os.environ.get("HF_HOME") or cache) / "hub"
    root = os.environ.get("HF_HUB_CACHE") or os.environ.get("HUGGINGFACE_HUB_CACHE") or home
    repository = Path(root).expanduser() / f"models--{name.replace('/', '--')}"
    with suppress(OSError, ValueError):
        folder = repository / "snapshots" / (repository / "refs" / "main").read_text().strip()
        whole = all(map(Path.exists, folder.iterdir())) and (folder / HUB_CONFIG).exists()
        if whole and _has_weights(folder) and not any(repository.glob("blobs/*.incomplete")):
            return folder
    return None


def _download(name: str) -> Path:
    if folder := _already_downloaded(name):
        return folder
    from huggingface_hub import snapshot_download

    _log.info("Fetching %s from Hugging Face. This happens once.", name)
    try:
        return Path(snapshot_download(name, allow_patterns=_FILES))
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise ModelError(
            f"{name}: is not a path here, and Hugging Face did not give a model of that name "
            f"({cause}). Check the name and the network, or give a folder."
        ) from error
