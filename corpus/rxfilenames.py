"""Opens what Kaldi calls an rxfilename: a file, a place in one, standard input or a command."""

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


@dataclass(frozen=True)
class Source:
    name: str
    stream: "io.BufferedReader[Any]"
    """Decompressed, from its first byte."""
    head: bytes
    file: Any
    """The file under it, which tells how much has been read; None for a pipe."""


def without_prefix(specifier: str) -> str:
    """`ark:` and `scp:` are accepted and not needed, since the content shows which it is."""
    prefix = _TABLE_PREFIX.match(specifier)
    return specifier[prefix.end() :] if prefix else specifier


@contextmanager
def opened(name: str, allow_pipes: bool = False, offset: int = 0) -> Iterator[Source]:
    with reading(name), ExitStack() as stack:
        if name.rstrip().endswith("|"):
            yield source_of(name, stack.enter_context(_output(name, allow_pipes)))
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
    stream = decompressed(io.BufferedReader(_Rewound(file.read(16), file)))
    head = stream.read(HEAD_BYTES)
    whole = io.BufferedReader(_Rewound(head, stream))
    return Source(name, whole, head, file if file.seekable() else None)


def read_all(source: Source) -> bytes:
    data = bytearray()
    while block := source.stream.read(1 << 20):
        data += block
        check_size(len(data), source.name)
    return bytes(data)


def check_size(size: int, name: str) -> None:
    if size > MAX_ENTRY_BYTES:
        raise InputError(f"{name}: holds an item of over 512 MB. Prune or split it.")


@dataclass(frozen=True)
class Pointer:
    """A line of an `.scp` file."""

    key: str
    target: str
    offset: int
    place: str


def pointers(script: Source) -> Iterator[Pointer]:
    for first, block in stream_blocks(script.stream, script.name):
        for number, line in enumerate(block.split("\n"), first):
            if fields := line.split(None, 1):
                target, offset = "".join(fields[1:]).strip(), 0
                if match := _OFFSET.fullmatch(target):
                    target, offset = match[1], int(match[2])
                if not target.endswith("|"):
                    target = str(find_file(Path(script.name).parent, target))
                yield Pointer(fields[0], target, offset, f"{script.name}:{number}")


@contextmanager
def followed(pointer: Pointer, allow_pipes: bool) -> Iterator[Source]:
    try:
        if pointer.target in (".", "-"):
            raise InputError("names no file. Write the id, and then the path.")
        with opened(pointer.target, allow_pipes, pointer.offset) as source:
            yield source
    except InputError as error:
        raise InputError(f"{pointer.place}: {error}") from error


def find_file(folder: Path, name: str) -> Path:
    """Kaldi's paths start from the recipe's folder: the current one, or one above the table."""
    bases = (Path(), folder, *folder.absolute().parents[:3])
    return next((base / name for base in bases if os.path.exists(base / name)), Path(name))  # noqa: PTH110


@contextmanager
def _output(command: str, allowed: bool) -> Iterator[Any]:
    if not allowed:
        raise InputError(
            f"'{command[:200]}' is a command, and commands are not run. Give a file, or pass "
            "--allow-pipes if you trust it."
        )
    with subprocess.Popen(
        command.rstrip()[:-1], shell=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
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
    """A stream whose first bytes have been read already, and are given again."""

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
