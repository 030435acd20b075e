"""Opens MFA's models, which are zip archives or the folders that those unzip to."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from latticework._text import reading
from latticework.errors import InputError, LimitError
from latticework.graphs.templates.documents import read_document

META_FILES = ("meta.json", "meta.yaml")

_MAX_BYTES = 4 << 30
_MAX_EXPANSION, _SMALL_BYTES = 100, 1 << 24
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


@contextmanager
def opened(path: Path, kind: str, names: Collection[str]) -> Iterator[Path]:
    """Yield a folder with those of the files `names` that a model has. It must have the first.

    Members are written under these names alone, and never by their paths in the archive. An error
    about one of them names the archive.
    """
    main = next(iter(names))
    if path.is_dir():
        places = [path] if (path / main).is_file() else [p.parent for p in path.glob(f"*/{main}")]
        _check_one(path, kind, main, len(places))
        yield places[0]
        return
    with tempfile.TemporaryDirectory(prefix="latticework-") as folder:
        try:
            with reading(path), zipfile.ZipFile(path) as archive:
                _copy_members(archive, path, kind, names, Path(folder))
        except _DAMAGE as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{path}: is damaged, or is not an MFA {kind} ({error}). Download it again."
            ) from None
        try:
            yield Path(folder)
        except InputError as error:
            raise type(error)(str(error).replace(folder, str(path))) from None


def read_meta(folder: Path) -> dict[str, Any]:
    """Read a model's `meta.json` or `meta.yaml`. The oldest models have neither."""
    path = next((folder / name for name in META_FILES if (folder / name).exists()), None)
    if not isinstance(meta := read_document(path) if path else {}, dict):
        raise InputError(f"{path}: is not a table of settings. Download the model again.")
    return meta


def _copy_members(
    archive: zipfile.ZipFile, path: Path, kind: str, names: Collection[str], folder: Path
) -> None:
    members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
    main = next(iter(names))
    places = [member.parent for member in members if member.name == main]
    _check_one(path, kind, main, len(places))
    wanted = {name: members[places[0] / name] for name in names if places[0] / name in members}
    size = sum(member.file_size for member in wanted.values())
    if size > min(_MAX_BYTES, _MAX_EXPANSION * path.stat().st_size + _SMALL_BYTES):
        raise LimitError(
            f"{path}: unzips to {size:,} bytes, and the limit is {_MAX_EXPANSION} times its size, "
            f"or {_MAX_BYTES >> 30} GB. Check the path."
        )
    for name, member in wanted.items():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("only deflated members are read; unzip it, and give the folder")
        with archive.open(member) as source, (folder / name).open("wb") as target:
            shutil.copyfileobj(source, target)


def _check_one(path: Path, kind: str, main: str, count: int) -> None:
    if count != 1:
        raise InputError(
            f"{path}: has {count or 'no'} {main}, so it is not {'one' if count else 'an'} MFA "
            f"{kind}. Check the path."
        )
