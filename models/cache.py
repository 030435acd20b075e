"""Files compiled from a model, named by a hash of their inputs and built once, under a lock."""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from latticework.errors import LatticeworkError

Loaded = TypeVar("Loaded")

COMPILED = "compiled"
"""The folder inside a model that is searched before the user's cache."""

_log = logging.getLogger(__name__)


def cache_folder() -> Path:
    """Return the user's cache folder: `LATTICEWORK_CACHE`, or the platform's default."""
    if chosen := os.environ.get("LATTICEWORK_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("latticework")


def compiled_name(kind: str, *inputs: object, suffix: str = "safetensors") -> str:
    """Return a compiled file's name, which hashes the `repr` of its inputs."""
    return f"{kind}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]}.{suffix}"


def cached(
    model: Path, name: str, build: Callable[[Path], object], load: Callable[[Path], Loaded]
) -> Loaded:
    """Load a compiled file. One that is missing or damaged is built in the user's cache."""
    path = cache_folder() / name
    for candidate in (model / COMPILED / name, path):
        if os.path.exists(candidate):  # noqa: PTH110
            try:
                return load(candidate)
            except LatticeworkError:
                _log.warning("%s is damaged, and is not used.", candidate)

    import filelock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_suffix(".lock")):
            with suppress(LatticeworkError):  # another process may have built it meanwhile
                return load(path)
            build(path)
    except OSError as error:
        raise LatticeworkError(
            f"{path.parent}: the cache cannot be written ({error.strerror}). "
            "Set LATTICEWORK_CACHE to a folder that can."
        ) from error
    return load(path)
