"""Opens Kaldi's rxfilenames: a file, an offset in one, standard input or a command's output."""

import io
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticework._text import decompressed, reading, stream_blocks
from latticework.errors import InputError

HEAD_BYTES = 1 << 14
MAX_ENTRY_BYTES = 1 << 29

_TABLE_PREFIX = re.compile(r"(ark|scp)(,\w+)*:")
_OFFSET = re.compile(r"(.+):(\d{1,18})")
_RANGE = re.compile(r"(.+)\[([-\d:, ]*)\]")


@dataclass(frozen=True)
class Source:
    """An open input, whose first bytes can be inspected to detect its format."""

    name: str
    stream: "io.BufferedReader[Any]"
    """The decompressed content, from its first byte."""
    head: bytes
    """A copy of the first `HEAD_BYTES` of `stream`."""
    file: Any
    """The underlying file, whose position shows the progress. None for a pipe."""


def without_prefix(specifier: str) -> str:
    """Strip an rspecifier's `ark:` or `scp:`, which is optional: the content shows the kind."""
    prefix = _TABLE_PREFIX.match(specifier)
    return specifier[prefix.end() :] if prefix else specifier


@contextmanager
def open_rxfilename(
    name: str, allow_pipes: bool = False, offset: int = 0, folder: Path | None = None
) -> Iterator[Source]:
    """Open a file at `offset`, standard input (`-`) or, with `allow_pipes`, a `command |`.

    A command runs in `folder`, by default the current one.
    """
    with reading(name), ExitStack() as stack:
        if name.rstrip().endswith("|"):
            yield source_of(name, stack.enter_context(_open_pipe(name, allow_pipes, folder)))
        elif name == "-":
            yield source_of("standard input", sys.stdin.buffer)
        elif "\0" in name:
            raise InputError(f"{name!r}: is not a path. Correct it.")
        else:
            file = stack.enter_context(Path(name).open("rb"))
            if offset:
                file.seek(offset)
            yield source_of(name, file)


def source_of(name: str, file: Any) -> Source:
    """Wrap an open binary file, which need not be seekable, as a decompressed `Source`."""
    stream = decompressed(io.BufferedReader(_Rewound(file.read(16), file)))
    head = stream.read(HEAD_BYTES)
    whole = io.BufferedReader(_Rewound(head, stream))
    return Source(name, whole, head, file if file.seekable() else None)


def read_all(source: Source) -> bytes:
    """Return the rest of a source's bytes, refusing more than `MAX_ENTRY_BYTES`."""
    data = bytearray()
    while block := source.stream.read(1 << 20):
        data += block
        check_size(len(data), source.name)
    return bytes(data)


def read_archived_audio(path: Path, offset: int) -> bytes:
    """Return the WAV file at a byte offset in an archive, as Kaldi's `wav-copy` writes them."""
    name = f"{path}:{offset}"
    with reading(path), path.open("rb") as file:
        file.seek(offset)
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RIFX") or head[8:] != b"WAVE":
            raise InputError(f"{name}: no WAV audio starts at that byte. Write the table again.")
        size = int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        check_size(size, name)
        return head + file.read(max(0, size - 4))


def check_size(size: int, name: str) -> None:
    """Raise `InputError` if one item of the input `name` is larger than `MAX_ENTRY_BYTES`."""
    if size > MAX_ENTRY_BYTES:
        raise InputError(f"{name}: holds an item of over 512 MB. Prune or split it.")


@dataclass(frozen=True)
class ScpEntry:
    """A line of an `.scp` file: a key, and the file and byte offset (or command) that holds it."""

    key: str
    target: str
    offset: int
    place: str
    """The `.scp` file's name and the line's number, for errors."""
    ranges: str | None = None
    """What stood in brackets after the target: the rows, and perhaps columns, of a matrix."""


def read_scp(script: Source) -> Iterator[ScpEntry]:
    """Yield the entries of an `.scp` file, with their paths resolved by `find_file`."""
    for first, block in stream_blocks(script.stream, script.name):
        for number, line in enumerate(block.split("\n"), first):
            if fields := line.split(None, 1):
                target, ranges = "".join(fields[1:]).strip(), None
                folder = Path(script.name).parent
                if (match := _RANGE.fullmatch(target)) and not _exists(folder, target):
                    target, ranges = match[1].strip(), match[2]
                target, offset = split_offset(folder, target)
                if not target.endswith("|"):
                    target = str(find_file(folder, target))
                yield ScpEntry(fields[0], target, offset or 0, f"{script.name}:{number}", ranges)


def split_offset(folder: Path, name: str) -> tuple[str, int | None]:
    """Split `FILE:OFFSET` from a table in `folder`, unless a file has that whole name."""
    match = _OFFSET.fullmatch(name)
    return (match[1], int(match[2])) if match and not _exists(folder, name) else (name, None)


def _exists(folder: Path, name: str) -> bool:
    return os.path.exists(name) or os.path.exists(folder / name)  # noqa: PTH110


@contextmanager
def open_scp_entry(pointer: ScpEntry, allow_pipes: bool) -> Iterator[Source]:
    """Open what an `.scp` entry points to. Errors are prefixed with the entry's line."""
    try:
        if pointer.target in (".", "-"):
            raise InputError("names no file. Write the id, and then the path.")
        if pointer.ranges is not None:
            raise InputError(
                f"has the range [{pointer.ranges}], which only a matrix can have. Remove it."
            )
        with open_rxfilename(pointer.target, allow_pipes, pointer.offset) as source:
            yield source
    except InputError as error:
        raise InputError(f"{pointer.place}: {error}") from error


def find_file(folder: Path, name: str) -> Path:
    """Resolve a path from a table in `folder`, or return it unchanged if it is not found.

    Kaldi's paths are relative to the recipe's folder. So the current folder is tried, then the
    table's, then the three above that.
    """
    bases = (Path(), folder, *folder.absolute().parents[:3])
    return next((base / name for base in bases if os.path.exists(base / name)), Path(name))  # noqa: PTH110


@contextmanager
def _open_pipe(command: str, allowed: bool, folder: Path | None) -> Iterator[Any]:
    """Run a Kaldi pipe in a shell and yield its output. Raise `InputError` if it fails."""
    if not allowed:
        raise InputError(
            f"'{command[:200]}' is a command, and commands are not run. Give a file, or pass "
            "--allow-pipes if you trust it."
        )
    with subprocess.Popen(
        command.rstrip()[:-1],
        shell=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        cwd=folder,
    ) as process:
        try:
            yield process.stdout
            while process.stdout and process.stdout.read(1 << 20):
                pass
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise InputError(f"'{command[:200]}' failed with status {process.returncode}. Correct it.")


class _Rewound(io.RawIOBase):
    """A stream that replays the bytes already read from another, and then continues it."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # One read at a time, so that what precedes the damage in a compressed file is still given.
        read = getattr(self._rest, "read1", self._rest.read)
        data = self._head[: len(buffer)] or read(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)
