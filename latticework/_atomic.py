"""Atomic writes, which a crash cannot leave half done."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from latticework.errors import LatticeworkError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary name for a file or a new folder, and rename it to `path` on success."""
    temporary = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        os.replace(temporary, path)  # noqa: PTH105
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
