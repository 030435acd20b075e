"""Reads Kaldi's tables of matrices, such as features and CMVN statistics."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from latticework._text import preview, stream_blocks
from latticework._types import Floats
from latticework.corpus.rxfilenames import ScpEntry, Source, check_size, open_scp_entry, read_scp
from latticework.errors import InputError

_ARCHIVE = re.compile(rb"\s*[^\0- ]+ +\0B[CFD]M")
_TEXT_ARCHIVE = re.compile(r"\s*\S+\s+\[")
_RANGE = re.compile(r"(\d{1,9}):(\d{1,9})")
_SPARE_ROWS = 3  # Kaldi lets a range end this far past the matrix, since times are rounded
_PLAIN_BYTES = {b"FM": 4, b"DM": 8}
# For each compressed type: the bytes per value, and per column header.
_COMPRESSED_BYTES = {b"CM": (1, 8), b"CM2": (2, 0), b"CM3": (1, 0)}


def is_matrix_archive(head: bytes) -> bool:
    """Return whether a file's first bytes are those of a binary or text archive of matrices."""
    return bool(_ARCHIVE.match(head) or _TEXT_ARCHIVE.match(preview(head)))


def read_matrices(source: Source, allow_pipes: bool) -> Iterator[tuple[str, Floats] | InputError]:
    """Yield each (key, matrix) of an archive or an `.scp` table.

    A bad entry of an `.scp` table is yielded as its error, and reading goes on. A fault in an
    archive is raised, since the next entry cannot be found.
    """
    if not is_matrix_archive(source.head):
        yield from _scp_matrices(source, allow_pipes)
        return
    if not _ARCHIVE.match(source.head):
        yield from _text_matrices(source)
        return
    while key := _read_token(source.stream):
        name = key.decode(errors="surrogateescape")
        yield name, read_matrix(source.stream, f"{source.name}: '{name}'")


def _scp_matrices(source: Source, allow_pipes: bool) -> Iterator[tuple[str, Floats] | InputError]:
    """Yield each entry's matrix. Consecutive ranges of one matrix read it only once."""
    held = None
    matrix: Floats = np.zeros((0, 0))
    for pointer in read_scp(source):
        try:
            if pointer.ranges is None or held != (pointer.target, pointer.offset):
                with open_scp_entry(replace(pointer, ranges=None), allow_pipes) as target:
                    whole = read_matrix(target.stream, target.name)
                held, matrix = (pointer.target, pointer.offset), whole
            yield pointer.key, matrix if pointer.ranges is None else _cut(matrix, pointer)
        except InputError as error:
            yield error


def _cut(matrix: Floats, pointer: ScpEntry) -> Floats:
    """Return the part in `[first:last]` or `[first:last,first:last]`, with both ends included."""
    parts, slices = (pointer.ranges or "").replace(" ", "").split(","), []
    for part, size, spare in zip(parts, matrix.shape, (_SPARE_ROWS, 0), strict=False):
        if part == ":":
            slices.append(slice(None))
        elif match := _RANGE.fullmatch(part):
            first, last = map(int, match.groups())
            if first <= last < size + spare and first < size:
                slices.append(slice(first, last + 1))
    if len(slices) < len(parts):
        raise InputError(
            f"{pointer.place}: [{pointer.ranges}] is not a range in a matrix of {len(matrix)} rows "
            f"and {matrix.shape[1]} columns. Give [first:last] or [first:last,first:last], from 0."
        )
    return matrix[tuple(slices)].copy()


def _text_matrices(source: Source) -> Iterator[tuple[str, Floats]]:
    pending = ""
    for _, block in stream_blocks(source.stream, source.name):
        *entries, pending = (pending + block).split("]")
        check_size(len(pending), source.name)
        for entry in entries:
            key, body = f"{entry} ]".split(None, 1) if entry.strip() else ("", "")
            stream = io.BufferedReader(io.BytesIO(body.encode()))
            yield key, read_matrix(stream, f"{source.name}: '{key}'")
    if pending.strip():
        raise InputError(f"{source.name}: its last matrix is cut short. Copy it again.")


def read_matrix(stream: "io.BufferedReader[Any]", name: object) -> Floats:
    """Read one binary, compressed or text matrix [rows, columns]. `name` is for errors."""
    try:
        first, name = stream.read(2), str(name)
        binary = first == b"\0B"
        with np.errstate(all="ignore"):
            matrix = _read_binary(stream, name) if binary else _read_text(first, stream, name)
        if not (np.abs(matrix) < 1e30).all():
            raise ValueError("a value is not a number")
    except (ValueError, struct.error) as error:
        message = f"{name}: is not a valid Kaldi matrix ({error}). Write it again."
        raise InputError(message) from None
    return matrix


def _read_binary(stream: io.BufferedReader, name: str) -> Floats:
    """Read a binary matrix, after its two-byte marker.

    The sizes are checked here, since `kaldiio` trusts them. Only its reader of plain arrays is
    called, because its others can unpickle and run commands.
    """
    from kaldiio.matio import read_matrix_or_vector

    kind = _read_token(stream)
    if kind in _PLAIN_BYTES:
        header = stream.read(10)
        first, rows, second, columns = struct.unpack("<bibi", header)
        size = rows * columns * _PLAIN_BYTES[kind] if first == second == 4 else -1
    elif kind in _COMPRESSED_BYTES:
        header = stream.read(16)
        rows, columns = struct.unpack("<8xii", header)
        value_bytes, header_bytes = _COMPRESSED_BYTES[kind]
        size = columns * (rows * value_bytes + header_bytes)
    else:
        raise ValueError("it is not a matrix of numbers")
    if min(rows, columns, size) < 0:
        raise ValueError("its header is damaged")
    check_size(size, name)
    if len(body := stream.read(size)) < size:
        raise ValueError("it is cut short")
    if not rows * columns:
        return np.zeros((0, 0))
    return np.asarray(read_matrix_or_vector(io.BytesIO(b"\0B" + kind + b" " + header + body)))


def _read_text(first: bytes, stream: io.BufferedReader, name: str) -> Floats:
    """Read a text matrix in square brackets, whose `first` bytes have been read already."""
    data, line = bytearray(first), first
    while b"]" not in line and (line := stream.readline(1 << 24)):
        data += line
        check_size(len(data), name)
        if data[:200].lstrip()[:1] not in b"[":
            break
    if not ((body := bytes(data).strip()).startswith(b"[") and body.endswith(b"]")):
        raise ValueError("it is not within [ and ]")
    if not body[1:-1].strip():
        return np.zeros((0, 0))
    return np.loadtxt(body[1:-1].decode().splitlines(), ndmin=2, comments=None)


def _read_token(stream: io.BufferedReader) -> bytes:
    """Read the next whitespace-delimited token, which is empty at the end of the stream."""
    token = b""
    while len(token) < 4096 and (byte := stream.read(1)) and not (token and byte.isspace()):
        token += byte.strip()
    return token
