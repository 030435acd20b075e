"""Finds the one network of a model that is published as ONNX, by its file, folder or hub name."""

import logging
import os
from pathlib import Path

from latticework._text import first_few
from latticework._types import PathLike
from latticework.errors import ModelError
from latticework.models import hub, hub_cache

_USUAL_NAME = "model.onnx"

_log = logging.getLogger(__name__)


def find_onnx_file(model: PathLike) -> Path:
    """Return the absolute path of a model's ONNX file. A hub name is downloaded on first use."""
    name = os.fspath(model)
    if Path(name).is_file():
        return Path(name).absolute()
    if not (Path(name).is_dir() or hub.is_name(name)):
        raise ModelError(f"{name}: does not exist. Give an ONNX file, its folder, or a hub name.")
    folder = Path(name) if Path(name).is_dir() else _snapshot(name)
    files = _onnx_files(folder)
    usual = [file for file in files if file.name == _USUAL_NAME]
    if not files:
        raise ModelError(f"{name}: has no .onnx file. Give a model that was exported to ONNX.")
    if len(files) > 1 and not usual:
        listed = first_few([file.name for file in files])
        raise ModelError(f"{folder}: has several ONNX files: {listed}. Give the one that you mean.")
    return (usual or files)[0].absolute()


def _onnx_files(folder: Path) -> list[Path]:
    found = (*sorted(folder.glob("*.onnx")), *sorted(folder.glob("onnx/*.onnx")))
    return [file for file in found if file.is_file() and not file.name.startswith(".")]


def _snapshot(name: str) -> Path:
    if (folder := hub_cache.cached_snapshot(name)) and _onnx_files(folder):
        return folder
    from huggingface_hub import snapshot_download

    _log.info("Fetching %s from Hugging Face. This happens once.", name)
    try:
        # The ignored files are the same network at lower precisions.
        return Path(snapshot_download(name, allow_patterns="*.onnx", ignore_patterns="*model_*"))
    except Exception as error:  # the client has no one kind
        raise hub.missing_error(name, error) from error
