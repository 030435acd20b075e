"""Writes a model folder, so that a crash or a mistake never leaves half of one."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from latticework._atomic import atomic
from latticework.errors import ModelError
from latticework.models import parts
from latticework.models.cache import COMPILED, cached, compiled_name
from latticework.models.folder import file_checksum
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.parts import PARTS, SUSPECTS
from latticework.models.version1 import with_plugin_names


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
        ours = (*PARTS, COMPILED, SUSPECTS)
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
        (folder / MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(folder / COMPILED, ignore_errors=True)
        written = {path.name for path in staged.iterdir()} - {MANIFEST}
        for part in (*sorted({*PARTS, SUSPECTS, *written}), MANIFEST):
            if (staged / part).exists():
                (staged / part).replace(folder / part)
            else:
                (folder / part).unlink(missing_ok=True)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write the manifest, with a checksum for each file that is in the folder."""
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != ".")
    checksums = {f.name: file_checksum(f) for f in files if f.name not in (MANIFEST, SUSPECTS)}
    with_plugin_names(replace(manifest, checksums=checksums)).write(folder / MANIFEST)


def cached_folder(kind: str, inputs: object, fill: Callable[[Path], Manifest]) -> Path:
    """Return the cached model folder for these inputs. If it is missing, `fill` writes it."""

    def build(path: Path) -> None:
        shutil.rmtree(path, ignore_errors=True)
        with atomic(path) as folder:
            folder.mkdir()
            write_manifest(folder, fill(folder))

    def check_complete(path: Path) -> Path:
        """Return the folder, unless a file that it links to has been removed."""
        if not ((path / MANIFEST).exists() and all(file.exists() for file in path.iterdir())):
            raise ModelError(f"{path}: is incomplete. Delete it, and it is made again.")
        return path

    name = compiled_name(kind, inputs, suffix="model")
    return cached(parts.BUNDLED / parts.DEFAULT_MODEL, name, build, check_complete)
