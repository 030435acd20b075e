"""Writes that a crash cannot leave half done."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
