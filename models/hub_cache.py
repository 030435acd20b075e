"""Reads Hugging Face's cache by its layout, since the client is slow to import.

Other programs fill that cache too, each with only the files that it needs.
"""

import json
import os
from contextlib import suppress
from pathlib import Path


def cached_snapshot(name: str) -> Path | None:
    """Return the folder of what has been downloaded of a model's main branch, if anything has."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "huggingface"
    home = Path(os.environ.get("HF_HOME") or cache) / "hub"
    root = os.environ.get("HF_HUB_CACHE") or os.environ.get("HUGGINGFACE_HUB_CACHE") or home
    repository = Path(root).expanduser() / f"models--{name.replace('/', '--')}"
    with suppress(OSError, ValueError):
        folder = repository / "snapshots" / (repository / "refs" / "main").read_text().strip()
        return folder if folder.is_dir() else None
    return None


def is_snapshot(folder: Path) -> bool:
    """Return whether a folder is in the cache, and so may hold only a part of its repository."""
    return folder.parent.name == "snapshots"


def listing(snapshot: Path) -> list[str] | None:
    """Return the names of the repository's top-level files, if the client has recorded them."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        tree = json.loads((snapshot.parents[1] / "trees" / f"{snapshot.name}.json").read_bytes())
        return [name for name in tree["files"] if "/" not in name]
    return None


def may_have(snapshot: Path, name: str) -> bool:
    """Return False if the repository is known not to have a file."""
    if (names := listing(snapshot)) is not None:
        return name in names
    return not (snapshot.parents[1] / ".no_exist" / snapshot.name / name).exists()


def was_cut(snapshot: Path) -> bool:
    """Return whether a download was interrupted, and nothing tells of which file."""
    return listing(snapshot) is None and any(snapshot.parents[1].glob("blobs/*.incomplete"))
