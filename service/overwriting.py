"""Decides which files a command that is no job may replace without `--force`.

A job keeps its own record, in jobs/state.py.
"""

import filecmp
import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import xxhash

from latticework._types import PathLike
from latticework.errors import InputError
from latticework.models.cache import cache_folder


def check_output(
    out: Path, inputs: Iterable[PathLike], is_same_kind: Callable[[Path], bool]
) -> None:
    """Refuse to replace a file that the user named, if it is an input or holds something else."""
    if out.is_file():
        if _identity(out) in map(_identity, inputs):
            raise _input_error(out)
        if out.stat().st_size and not is_same_kind(out):
            raise _foreign_error(out)


def content_checksum(content: Path | bytes) -> str:
    """Return a fast checksum of a file or of bytes, to tell later whether a file was edited."""
    if isinstance(content, bytes):
        return xxhash.xxh3_128_hexdigest(content)
    checksum = xxhash.xxh3_128()
    with content.open("rb") as file:
        while block := file.read(1 << 18):
            checksum.update(block)
    return checksum.hexdigest()


class WrittenFiles:
    """Remembers which files our commands wrote.

    The record is in the cache, so that a folder of results holds nothing else. If it is lost, those
    files count as the user's.
    """

    def __init__(self) -> None:
        self._entries: dict[Path, set[bytes]] = {}

    def holds(self, path: Path) -> bool:
        """Return whether a file is as one of our commands wrote it."""
        return path.is_file() and _entry(path, path) in self._read(_record_of(path))

    def add(self, path: Path, content: Path | bytes) -> None:
        """Record that this content is about to be written to `path`."""
        record, entry = _record_of(path), _entry(path, content)
        if entry not in self._read(record):
            self._entries[record].add(entry)
            with suppress(OSError):
                record.parent.mkdir(parents=True, exist_ok=True)
                with record.open("ab") as file:
                    file.write(entry + b"\n")

    def _read(self, record: Path) -> set[bytes]:
        if record not in self._entries:
            self._entries[record] = set()
            with suppress(OSError):
                self._entries[record].update(record.read_bytes().split())
        return self._entries[record]


class OverwriteGuard:
    """A `Guard` for atomic writes, which keeps a command's inputs and the files that are not ours.

    `replaceable` are the outputs that the user named, and that hold an earlier result.
    """

    def __init__(self, replaceable: Iterable[Path], force: bool) -> None:
        self._replaceable, self._force = set(replaceable), force
        self._inputs, self._written = set[object](), WrittenFiles()

    def add_input(self, path: PathLike) -> None:
        """Keep a file that the command reads."""
        self._inputs.add(_identity(path) or object)

    def __call__(self, temporary: Path, path: Path) -> None:
        """Raise `InputError` unless the finished `temporary` may replace `path`."""
        changes = os.path.lexists(path) and not (
            path.is_file() and filecmp.cmp(temporary, path, shallow=False)
        )
        if changes and not self._force:
            if _identity(path) in self._inputs:
                raise _input_error(path)
            if not (path in self._replaceable or self._written.holds(path)):
                raise _foreign_error(path)
        self._written.add(path, temporary)


def _identity(path: PathLike) -> tuple[int, int] | None:
    """Return what is equal for all names of one file, or None if there is no such file."""
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return None


def _record_of(path: Path) -> Path:
    folder = hashlib.sha256(bytes(path.parent.resolve())).hexdigest()[:24]
    return cache_folder() / "written" / folder


def _entry(path: Path, content: Path | bytes) -> bytes:
    return content_checksum(os.fsencode(path.name) + content_checksum(content).encode()).encode()


def _input_error(path: Path) -> InputError:
    return InputError(
        f"{path}: is also the input, and would be replaced. Give another --out, or pass --force."
    )


def _foreign_error(path: Path) -> InputError:
    return InputError(
        f"{path}: exists, and is not an earlier result of this command. Give another --out, or "
        "replace it with --force."
    )
