"""Writes a model folder, so that a crash or a mistake never leaves half of one."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from latticework._atomic import atomic, rename_flushed
from latticework.errors import ModelError
from latticework.models import parts
from latticework.models.cache import COMPILED, cached, compiled_name
from latticework.models.folder import file_checksum
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.parts import PARTS, REPORTS
from latticework.models.version1 import with_plugin_names

_MOVING = ".unfinished-model"  # marks a folder whose parts are ours, though it has no manifest
_SEAL = ".manifest.sha256"  # only in the cache, since elsewhere a manifest may be edited


def check_destination(folder: Path, force: bool) -> None:
    """Refuse to write a model where it would replace another, or mix with unrelated files."""
    if (folder / MANIFEST).exists():
        if not force:
            raise ModelError(
                f"{folder}: already holds a model. Choose another --out, or replace it with "
                "--force."
            )
    elif folder.exists() and not folder.is_dir():
        raise ModelError(f"{folder}: is a file. Give --out a new or empty folder.")
    elif folder.exists() and not force:
        ours = _moved_parts(folder)
        if any(p.name not in ours and not p.name.startswith(".") for p in folder.iterdir()):
            raise ModelError(
                f"{folder}: is not empty. Give --out a new folder, or write there with --force."
            )


@contextmanager
def staged_model(folder: Path, within: Path | None = None) -> Iterator[Path]:
    """Give a place to assemble a model. On success its files move to `folder`, manifest last."""
    (within or folder).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".staged-", dir=within or folder) as name:
        staged = Path(name)
        yield staged
        written = {path.name for path in staged.iterdir()} - {MANIFEST}
        old = {*PARTS, COMPILED, *REPORTS} if (folder / MANIFEST).exists() else _moved_parts(folder)
        names = sorted(old | written)
        (folder / _MOVING).write_text("\n".join(names), encoding="utf-8")
        (folder / MANIFEST).unlink(missing_ok=True)
        for part in (*names, MANIFEST):
            if part == COMPILED:
                shutil.rmtree(folder / part, ignore_errors=True)
            if (staged / part).exists():
                rename_flushed(staged / part, folder / part)
            else:
                (folder / part).unlink(missing_ok=True)
        (folder / _MOVING).unlink()


def _moved_parts(folder: Path) -> set[str]:
    """Return the names of the files that a write of a model left, if it was stopped midway."""
    if not (folder / _MOVING).exists():
        return set()
    listed = (folder / _MOVING).read_text(encoding="utf-8", errors="replace").split("\n")
    return {path.name for path in folder.iterdir()}.intersection(listed)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write the manifest, with a checksum for each file that is in the folder."""
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != ".")
    checksums = {f.name: file_checksum(f) for f in files if f.name not in (MANIFEST, *REPORTS)}
    with_plugin_names(replace(manifest, checksums=checksums)).write(folder / MANIFEST)


def cached_folder(kind: str, inputs: object, fill: Callable[[Path], Manifest]) -> Path:
    """Return the cached model folder for these inputs. If missing or damaged, `fill` writes it."""

    def build(path: Path) -> None:
        with atomic(path) as folder:
            folder.mkdir()
            write_manifest(folder, fill(folder))
            (folder / _SEAL).write_bytes(file_checksum(folder / MANIFEST).encode())
            shutil.rmtree(path, ignore_errors=True)

    name = compiled_name(kind, inputs, suffix="model")
    return cached(parts.BUNDLED / parts.DEFAULT_MODEL, name, build, _checked_folder, _is_unsealed)


def _is_unsealed(folder: Path) -> bool:
    return not os.path.exists(folder / _SEAL)  # noqa: PTH110


def _checked_folder(folder: Path) -> Path:
    """Return a cached folder, or raise `ModelError` if making it again would mend it.

    A damaged file that it only links to is left for `Model` to refuse, since a new manifest would
    take the damage for the truth.
    """
    damaged = ModelError(f"{folder}: is damaged. Delete it, and it is made again.")
    try:
        seal = file_checksum(folder / MANIFEST).encode()
        if not _is_unsealed(folder) and (folder / _SEAL).read_bytes() != seal:
            raise damaged
        for part, checksum in Manifest.read(folder / MANIFEST).checksums.items():
            path = folder / part
            if not (path.exists() if path.is_symlink() else file_checksum(path) == checksum):
                raise damaged
    except OSError as error:
        raise damaged from error
    return folder
