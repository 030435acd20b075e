"""Files compiled from a model, named by a hash of their inputs and built once, under a lock."""

import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from latticework._faults import ran_out_of_memory
from latticework._storage import lacks_checksum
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
    model: Path,
    name: str,
    build: Callable[[Path], object],
    load: Callable[[Path], Loaded],
    is_unchecked: Callable[[Path], bool] = lacks_checksum,
) -> Loaded:
    """Load a compiled file. One that is missing or damaged is built in the user's cache.

    So is one in that cache that has no checksum, unless the cache cannot be written.
    """
    path = cache_folder() / name
    if found := _try_loading(model / COMPILED / name, load):
        return found[0]
    if not is_unchecked(path) and (found := _try_loading(path, load)):
        return found[0]

    import filelock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_suffix(".lock")):
            # Another process may have built it meanwhile.
            if not is_unchecked(path) and (found := _try_loading(path, load, warn=False)):
                return found[0]
            build(path)
    except (OSError, LatticeworkError) as error:
        if is_unchecked(path) and (found := _try_loading(path, load)):
            return found[0]
        if not isinstance(error, OSError):
            raise
        raise LatticeworkError(
            f"{path.parent}: the cache cannot be written ({error.strerror}). "
            "Set LATTICEWORK_CACHE to a folder that can."
        ) from error
    return load(path)


def _try_loading(path: Path, load: Callable[[Path], Loaded], warn: bool = True) -> list[Loaded]:
    """Return a list of what a compiled file holds, which is empty if it is missing or damaged."""
    try:
        return [load(path)] if os.path.exists(path) else []  # noqa: PTH110
    except LatticeworkError as error:
        if ran_out_of_memory(error):
            raise
        if warn:
            _log.warning("%s is damaged, and is not used.", path)
        return []
