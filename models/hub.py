"""Finds a Hugging Face model, by its name or its folder. Only data is read: no pickle, no code."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from latticework._text import first_few
from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.models import hub_cache, hub_files
from latticework.models.hub_files import read_json as read_json
from latticework.models.hub_files import stamp as stamp
from latticework.models.hub_files import weight_files as weight_files
from latticework.models.neural_extra import best_device, require_extra
from latticework.models.parts import HUB_CONFIG, HUB_WEIGHTS

_LANGUAGE = r":([^:/\\]+)"
_NAME = re.compile(rf"\w[\w.-]*/\w[\w.-]*({_LANGUAGE})?")
# The types of model that run without PyTorch. The last is an export to ONNX.
_WITHOUT_EXTRA = ("whisper", *hub_files.WAV2VEC2_TYPES, "nemo-conformer-ctc")
_GO_ONLINE = "Run this again with the network, and without HF_HUB_OFFLINE."

_log = logging.getLogger(__name__)


def is_name(model: PathLike) -> bool:
    """Return whether this is a Hugging Face name, which could not mean a local path."""
    name = os.fspath(model)
    return bool(_NAME.fullmatch(name)) and not os.path.exists(name.partition("/")[0])  # noqa: PTH110


def is_pretrained(model: PathLike) -> bool:
    """Return whether this is a Hugging Face model's folder or name."""
    return is_name(model) or os.path.exists(Path(model) / HUB_CONFIG)  # noqa: PTH110


def split_language(model: PathLike) -> tuple[PathLike, str | None]:
    """Split a name or folder such as `facebook/mms-1b-all:rus` into the model and the language."""
    match = re.fullmatch(f"(.+){_LANGUAGE}", os.fspath(model))
    if match and not os.path.exists(model) and is_pretrained(match[1]):  # noqa: PTH110
        return match[1], match[2]
    return model, None


def pretrained_folder(model: PathLike) -> Path:
    """Return a model's folder, asking the hub only for what has not been downloaded."""
    name = os.fspath(model)
    folder, unfetched, cause = (Path(name), [], "") if Path(name).is_dir() else _download(name)
    folder = folder.absolute()
    if dangling := hub_files.dangling_links(folder):
        raise damage_error(model, folder, f"it lacks {first_few(dangling)}")
    try:
        lacking = hub_files.lacking_files(folder)
    except ValueError as error:
        raise damage_error(model, folder, str(error)) from error
    if lacking and unfetched:
        raise unfetched_error(model, unfetched, cause)
    if HUB_WEIGHTS in lacking and HUB_CONFIG not in lacking:
        raise ModelError(
            f"{name}: has no safetensors weights, and pickled ones are never read. Choose another "
            "model, or convert one that you trust with transformers' save_pretrained."
        )
    if lacking:
        raise ModelError(
            f"{name}: is damaged or incomplete (it lacks {first_few(lacking)}). Download or copy "
            "it again. If it is a fine-tune, copy its base model's tokeniser and preprocessor "
            f"into {folder}."
        )
    if unfetched:
        _log.warning(
            "%s: is used without %s, which could not be fetched and may change its results. %s",
            name,
            first_few(unfetched),
            _GO_ONLINE,
        )
    return folder


def fetch_file(name: str, snapshot: Path, file: str) -> str:
    """Fetch one more file of a snapshot, if its repository has it. Return any failure's cause."""
    if (snapshot / file).exists() or not hub_cache.may_have(snapshot, file):
        return ""
    from huggingface_hub import hf_hub_download

    try:
        hf_hub_download(name, file, revision=snapshot.name)
    except Exception as error:  # the client has no one kind
        return _first_line(error)
    return ""


def unfetched_error(model: PathLike, files: list[str], cause: str) -> ModelError:
    """Return the error for files that are neither in the cache nor to be had from the hub."""
    return ModelError(
        f"{model}: its download lacks {first_few(files, 12)}, which could not be fetched"
        f"{f' ({cause})' if cause else ''}. {_GO_ONLINE}"
    )


def missing_error(name: str, error: Exception) -> ModelError:
    """Return the error for a name of which the hub gave nothing."""
    return ModelError(
        f"{name}: is not a path here, and Hugging Face did not give a model of that name "
        f"({_first_line(error)}). Check the name, the network and that HF_HUB_OFFLINE is not "
        "set. Without a network, download the model elsewhere, and give its folder."
    )


def damage_error(model: PathLike, folder: Path, cause: str) -> ModelError:
    """Return the error for a model whose files, in `folder`, cannot be used."""
    remedy = "Download or copy it again."
    if hub_cache.is_snapshot(folder):
        # A snapshot only links to its repository's files, which would be linked again.
        remedy = f"Delete {folder.parents[1]}, and run this again with the network to fetch it."
    return ModelError(f"{model}: is damaged or incomplete ({cause[:200]}). {remedy}")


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
        cause = _first_line(error)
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


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200]


def _check_runnable(name: str) -> None:
    """Ask for the neural extra, if the model needs it, before its weights are downloaded."""
    from huggingface_hub import hf_hub_download
    from huggingface_hub.utils import (
        EntryNotFoundError,
        disable_progress_bars,
        enable_progress_bars,
    )

    try:
        require_extra(name)
    except ModelError:
        disable_progress_bars("huggingface_hub.http_get")
        try:
            config = read_json(Path(hf_hub_download(name, HUB_CONFIG)))
        except EntryNotFoundError:  # as with most exports to ONNX
            return
        finally:
            enable_progress_bars("huggingface_hub.http_get")
        if config.get("model_type") not in _WITHOUT_EXTRA:
            raise


def _download(name: str) -> tuple[Path, list[str], str]:
    """Return a model's snapshot, the files that it still lacks, and why they were not fetched."""
    folder = hub_cache.cached_snapshot(name)
    if folder and hub_files.is_whole(folder):
        return folder, [], ""
    from huggingface_hub import snapshot_download

    try:
        _check_runnable(name)
        _log.info("Fetching %s from Hugging Face. This happens once.", name)
        folder = Path(snapshot_download(name, allow_patterns=hub_files.FILES))
        folder.mkdir(parents=True, exist_ok=True)  # the repository may have none of those files
    except ModelError:
        raise
    except Exception as error:
        if folder := hub_cache.cached_snapshot(name):
            return folder, hub_files.unfetched_files(folder), _first_line(error)
        raise missing_error(name, error) from error
    # Offline, the client returns whatever it has. And only when it is asked for a file by name does
    # an older one record that the repository has none, which spares the next run a request.
    cause = ""
    for file in hub_files.unfetched_files(folder):
        if (cause := fetch_file(name, folder, file)) and hub_cache.may_have(folder, file):
            break
    return folder, hub_files.unfetched_files(folder), cause
