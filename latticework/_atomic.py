"""Atomic writes, which a crash cannot leave half done."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from latticework.errors import LatticeworkError

Guard = Callable[[Path, Path], object]
"""Sees a finished temporary file and the path that it is for, and raises to prevent the write."""

_guard: ContextVar[Guard | None] = ContextVar("guard", default=None)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary name for a file or a new folder, and rename it to `path` on success."""
    temporary = path.parent / f".{secrets.token_hex(8)}.partial"
    try:
        if path.parent == Path("/dev") or (path.exists() and not (path.is_file() or path.is_dir())):
            raise LatticeworkError(f"{path}: is a device or a pipe. Give the name of a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if guard := _guard.get():
            guard(temporary, path)
        rename_flushed(temporary, path)
    except OSError as error:
        raise LatticeworkError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Check the path, its permissions and the free space."
        ) from error
    finally:
        if os.path.isdir(temporary):  # noqa: PTH112
            shutil.rmtree(temporary)
        elif os.path.exists(temporary):  # noqa: PTH110
            temporary.unlink()


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary binary file for writing, and rename it to `path` on success."""
    with atomic(path) as temporary, temporary.open("wb") as file:
        yield file


@contextmanager
def guarded_by(guard: Guard) -> Iterator[None]:
    """Show `guard` each of this thread's atomic writes, before it replaces anything."""
    token = _guard.set(guard)
    try:
        yield
    finally:
        _guard.reset(token)


def rename_flushed(source: Path, target: Path) -> None:
    """Rename a file or folder once it is on the disk, so that a power cut leaves it whole."""
    for path in source.rglob("*") if source.is_dir() else [source]:
        if path.is_file() and not path.is_symlink():
            with path.open("rb", buffering=0) as file:
                try:
                    os.fsync(file)
                except OSError as error:
                    if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some mounts cannot
                        raise
    source.replace(target)


def remove_leftovers(folder: Path) -> None:
    """Delete the temporary files of writes that were killed. No one else may be writing there."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if re.fullmatch(r"\.[0-9a-f]{16}\.partial", entry.name) and entry.is_file():
                Path(entry).unlink()


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file atomically."""
    with atomic(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    write_bytes(path, text.encode())
