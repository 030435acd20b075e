"""Finds a Hugging Face model, by its name or its folder. Only data is read: no pickle, no code."""

import json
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
from latticework.models.parts import HUB_CONFIG, HUB_WEIGHTS

_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
# Not `model.fp32-*.safetensors`, a second copy of the weights that some repositories have.
_WEIGHTS = [HUB_WEIGHTS, "model-*.safetensors"]
_TOKENIZERS = ["tokenizer.json", "vocab.json", "vocab.txt", "*.model"]
_WITHOUT_EXTRA = ("whisper",)  # the types of model that run without PyTorch
_FILES = ["*.json", "*.txt", "*.model", *_WEIGHTS, "README.md"]

_log = logging.getLogger(__name__)


def is_name(model: PathLike) -> bool:
    """Return whether this is a Hugging Face name, which could not mean a local path."""
    name = os.fspath(model)
    return bool(_NAME.fullmatch(name)) and not os.path.exists(name.partition("/")[0])  # noqa: PTH110


def is_pretrained(model: PathLike) -> bool:
    """Return whether this is a Hugging Face model's folder or name."""
    return is_name(model) or os.path.exists(Path(model) / HUB_CONFIG)  # noqa: PTH110


def pretrained_folder(model: PathLike) -> Path:
    """Return a model's folder, asking the hub only for what has not been downloaded."""
    name = os.fspath(model)
    folder = (Path(name) if Path(name).is_dir() else _download(name)).absolute()
    try:
        missing = _missing_files(folder)
        if not missing:
            read_json(folder / HUB_CONFIG)
    except ValueError as error:
        raise damage_error(model, folder, str(error)) from error
    if missing:
        raise damage_error(model, folder, f"it lacks {missing[0]}")
    if not _has_any(folder, _WEIGHTS):
        unfinished = " If its download was cut short, try again with the network." * is_name(name)
        raise ModelError(
            f"{name}: has no safetensors weights, and pickled ones are never read. Choose another "
            f"model, or convert one that you trust with transformers' save_pretrained.{unfinished}"
        )
    return folder


def damage_error(model: PathLike, folder: Path, cause: str) -> ModelError:
    """Return the error for a model whose files, in `folder`, cannot be used."""
    remedy = "Download or copy it again."
    if folder.parent.name == "snapshots":
        # A snapshot only links to its repository's files, which would be linked again.
        remedy = f"Delete {folder.parents[1]}, and run this again with the network to fetch it."
    return ModelError(f"{model}: is damaged or incomplete ({cause[:200]}). {remedy}")


def read_json(path: Path) -> dict[str, Any]:
    """Return a JSON file's object; an empty one if there is no such file. Raises `ValueError`."""
    try:
        content = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"{path.name} cannot be read: {error}") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path.name} does not hold a JSON object")
    return content


def weight_files(folder: Path) -> list[Path]:
    """Return the file of a model's weights, or else the shards that its index names."""
    if (folder / HUB_WEIGHTS).exists():
        return [folder / HUB_WEIGHTS]
    shards = read_json(index := folder / f"{HUB_WEIGHTS}.index.json").get("weight_map", {})
    if not isinstance(shards, dict):
        raise ValueError(f"{index.name} has no map of the weights")
    return sorted({folder / Path(str(name)).name for name in shards.values()})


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


def _has_any(folder: Path, patterns: list[str]) -> bool:
    return any(any(folder.glob(pattern)) for pattern in patterns)


def _missing_files(folder: Path) -> list[str]:
    """Return the names of dangling links, and of an absent configuration or absent shards."""
    listed = (path for path in folder.iterdir() if any(map(path.match, _FILES)))
    expected = {folder / HUB_CONFIG, *listed, *weight_files(folder)}
    return sorted(path.name for path in expected if not path.exists())


def _already_downloaded(name: str) -> Path | None:
    """Find a whole snapshot by the cache's documented layout. The client is slow to import."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "huggingface"
    home = Path(os.environ.get("HF_HOME") or cache) / "hub"
    root = os.environ.get("HF_HUB_CACHE") or os.environ.get("HUGGINGFACE_HUB_CACHE") or home
    repository = Path(root).expanduser() / f"models--{name.replace('/', '--')}"
    with suppress(OSError, ValueError):
        folder = repository / "snapshots" / (repository / "refs" / "main").read_text().strip()
        whole = not _missing_files(folder) and not any(repository.glob("blobs/*.incomplete"))
        if whole and _has_any(folder, _WEIGHTS) and _has_any(folder, _TOKENIZERS):
            return folder
    return None


def _check_runnable(name: str) -> None:
    """Ask for the neural extra, if the model needs it, before its weights are downloaded."""
    from huggingface_hub import hf_hub_download
    from huggingface_hub.utils import disable_progress_bars, enable_progress_bars

    try:
        require_extra(name)
    except ModelError:
        disable_progress_bars("huggingface_hub.http_get")
        try:
            config = read_json(Path(hf_hub_download(name, HUB_CONFIG)))
        finally:
            enable_progress_bars("huggingface_hub.http_get")
        if config.get("model_type") not in _WITHOUT_EXTRA:
            raise


def _download(name: str) -> Path:
    if folder := _already_downloaded(name):
        return folder
    from huggingface_hub import snapshot_download

    try:
        _check_runnable(name)
        _log.info("Fetching %s from Hugging Face. This happens once.", name)
        return Path(snapshot_download(name, allow_patterns=_FILES))
    except ModelError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise ModelError(
            f"{name}: is not a path here, and Hugging Face did not give a model of that name "
            f"({cause}). Check the name, the network and that HF_HUB_OFFLINE is not set. Without a "
            "network, download the model elsewhere, and give its folder."
        ) from error
