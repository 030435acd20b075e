"""Versioned files of named arrays: compressed `.npz`, or safetensors for mapping into memory.

Every byte that is read is checked. A zip has a CRC for each member. A safetensors file ends with
its `format` array, and that ends with the XXH3 checksum of all that comes before, in hexadecimal.
The first release wrote no checksum, and skips it.
"""

import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xxhash
from numpy.typing import NDArray

from latticework._atomic import atomic_file
from latticework._faults import ran_out_of_memory
from latticework._memory import map_file
from latticework._types import Arrays
from latticework.errors import LatticeworkError

_DTYPES = {
    "U8": "u1",
    "I8": "i1",
    "I16": "<i2",
    "I32": "<i4",
    "I64": "<i8",
    "F16": "<f2",
    "F32": "<f4",
}
_MEMBER_BYTES = 1024  # opening a member costs as much as reading this
_CHECKSUM_BYTES = 16
_BLOCK_BYTES = 1 << 18
_BAD_BYTES = (EOFError, zipfile.BadZipFile, zlib.error, RuntimeError)
_BAD_HEADER = (SyntaxError, tokenize.TokenError)  # NumPy parses an array's header as Python
_BAD_CONTENT = (ValueError, ArithmeticError, LookupError, TypeError, AttributeError)
_DAMAGE = (*_BAD_BYTES, *_BAD_HEADER, *_BAD_CONTENT)


def pack_strings(strings: Iterable[str]) -> NDArray[np.uint8]:
    """Encode strings as one array of UTF-8 bytes, with a newline after each."""
    return np.frombuffer("".join(s + "\n" for s in strings).encode(), dtype=np.uint8)


def unpack_strings(packed: NDArray[Any]) -> tuple[str, ...]:
    """Decode an array that `pack_strings` made."""
    return tuple(packed.tobytes().decode().split("\n")[:-1])


def unpack_vocabulary(packed: NDArray[Any]) -> tuple[str, ...]:
    """Decode packed words, sharing the result with the last call if they are the same.

    A model's graph and n-gram models have the same words, which are then in memory once.
    """
    return _shared_words(packed.tobytes())


@lru_cache(1)
def _shared_words(packed: bytes) -> tuple[str, ...]:
    return unpack_strings(np.frombuffer(packed, np.uint8))


@dataclass(frozen=True)
class Format:
    """One kind of stored file. Its name and version are stored in an array called `format`."""

    name: str
    version: int
    error: type[LatticeworkError]
    remedy: str

    def save(self, path: Path, arrays: Arrays, compress: bool = True) -> None:
        """Write arrays atomically as `.npz`."""
        with atomic_file(path) as file:
            write = np.savez_compressed if compress else np.savez
            write(file, allow_pickle=False, **self._stamped(arrays))

    def packed(self, arrays: Arrays) -> bytes:
        """Return an `.npz` that is fast to make: floats hardly shrink, so are not compressed."""
        result = io.BytesIO()
        with zipfile.ZipFile(result, "w") as archive:
            for name, array in self._stamped(arrays).items():
                np.save(member := io.BytesIO(), array, allow_pickle=False)
                method = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
                archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), method, 1)
        return result.getvalue()

    def save_mapped(self, path: Path, arrays: Arrays) -> None:
        """Write arrays atomically as safetensors, to be mapped into memory.

        They are written one at a time, since the safetensors library would first copy them all.
        """
        stamp = self._stamped({})["format"]
        ordered = sorted(arrays.items(), key=lambda item: -item[1].itemsize)
        last = "format", np.pad(stamp, (0, _CHECKSUM_BYTES))
        names, header, end = {np.dtype(code): name for name, code in _DTYPES.items()}, {}, 0
        for name, array in (*ordered, last):
            dtype, offsets = names[array.dtype], [end, end := end + array.nbytes]
            header[name] = {"dtype": dtype, "shape": array.shape, "data_offsets": offsets}
        text = json.dumps(header).encode()
        text += b" " * (-len(text) % 8)
        head = np.frombuffer(len(text).to_bytes(8, "little") + text, np.uint8)
        checksum = xxhash.xxh3_64()
        with atomic_file(path) as file:
            for array in (head, *(array for _, array in ordered), stamp):
                file.write(data := np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
                checksum.update(data)
            file.write(checksum.hexdigest().encode())

    @contextmanager
    def open(self, path: Path) -> Iterator[Arrays]:
        """Give the arrays of either form. A fault that the caller finds is reported as damage."""
        with self.reading(path):
            with path.open("rb") as file:
                arrays = read_zipped(file) if is_zipped(file) else _map_checked(file)
            self.check(path, *unpack_strings(arrays.pop("format")))
            yield arrays

    def is_in(self, path: Path) -> bool:
        """Return whether a file is of this kind."""
        return format_name(path) == self.name

    def check(self, source: object, name: str, version: str | int) -> None:
        """Raise the format's error if a file is of another kind or a later version."""
        if name != self.name:
            raise self.error(f"{source}: holds a {name}, not a {self.name}. Check the path.")
        if int(version) > self.version:
            raise self.error(
                f"{source}: has format version {version}, and this release reads up to "
                f"{self.version}. Upgrade Latticework."
            )

    @contextmanager
    def reading(self, source: object) -> Iterator[None]:
        """Turn whatever a damaged file may raise into the format's error, with the remedy."""
        try:
            yield
        except (OSError, MemoryError, *_DAMAGE) as error:
            if ran_out_of_memory(error):
                fault = "memory ran out while it was read. Free some, or use a smaller input."
            elif isinstance(error, OSError):
                fault = f"cannot be read ({error.strerror or error}). {self.remedy}"
            else:
                fault = f"is damaged, or is not a Latticework {self.name} ({error}). {self.remedy}"
            raise self.error(f"{source}: {fault}") from error

    def _stamped(self, arrays: Arrays) -> Arrays:
        return {"format": pack_strings([self.name, str(self.version)]), **arrays}


def holds_arrays(path: Path) -> bool:
    """Return whether a path is a regular file that begins like `.npz` or safetensors."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(10)
    return head.startswith(b"PK\x03\x04") or head[4:] == b'\0\0\0\0{"'


def format_name(path: Path) -> str:
    """Return the name of a file's `Format`, or an empty string if it has none."""
    with suppress(OSError, *_DAMAGE), path.open("rb") as file:
        if not is_zipped(file):
            return unpack_strings(_map(file)["format"])[0]
        with zipfile.ZipFile(file) as archive:
            return unpack_strings(_read_member(archive, archive.getinfo("format.npy")))[0]
    return ""


def lacks_checksum(path: Path) -> bool:
    """Return whether a file is readable safetensors of ours, in which damage would go unseen."""
    with suppress(OSError, *_DAMAGE), path.open("rb") as file:
        return not is_zipped(file) and not _stated_checksum(_map(file))
    return False


def is_zipped(file: BinaryIO) -> bool:
    """Return whether an open file is a zip archive, and rewind it."""
    magic = file.read(4)
    file.seek(0)
    return magic == b"PK\x03\x04"


def unzipped_size(file: BinaryIO) -> int:
    """Return the bytes that a zip's members declare. Reading one never gives more."""
    with zipfile.ZipFile(file) as archive:
        size = sum(max(member.file_size, _MEMBER_BYTES) for member in archive.infolist())
    file.seek(0)
    return size


def read_zipped(file: BinaryIO) -> Arrays:
    """Read every array of an `.npz`, refusing pickles."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        # The directory has no CRC, and a wrong length in it hides the members that follow.
        file.seek(-22 - len(archive.comment), io.SEEK_END)
        end = file.read(22)
        if end.startswith(b"PK\x05\x06") and int.from_bytes(end[10:12], "little") != len(members):
            raise ValueError("its directory is not valid")
        return {m.filename.removesuffix(".npy"): _read_member(archive, m) for m in members}


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Read an array that fills its member: only then is its size true, and its CRC checked."""
    npy = np.lib.format
    with archive.open(member) as file:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        size = file.tell() + math.prod(shape) * dtype.itemsize
        if size != member.file_size and not dtype.hasobject:
            raise ValueError(f"{member.filename} has the wrong size")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _stated_checksum(arrays: Arrays) -> bytes:
    return arrays["format"].tobytes().rpartition(b"\n")[2]


def _map_checked(file: BinaryIO) -> Arrays:
    """Map a safetensors file, and raise `ValueError` if it differs from its checksum."""
    arrays = _map(file)
    if stated := _stated_checksum(arrays):
        # Reading it through the map would make every page count as this process's memory.
        checksum, size = xxhash.xxh3_64(), file.seek(-_CHECKSUM_BYTES, io.SEEK_END)
        file.seek(0)
        for start in range(0, size, _BLOCK_BYTES):
            checksum.update(file.read(min(_BLOCK_BYTES, size - start)))
        if checksum.hexdigest().encode() != stated:
            raise ValueError("its checksum is wrong")
    return arrays


def _map(file: BinaryIO) -> Arrays:
    """Map a safetensors file, so that processes share its pages. The library would copy them."""
    data = map_file(file)
    start = 8 + int.from_bytes(data[:8], "little")
    if start > len(data):
        raise ValueError("its header is not valid")
    arrays: Arrays = {}
    for name, entry in json.loads(data[8:start]).items():
        dtype, shape = _DTYPES[entry["dtype"]], entry["shape"]
        flat = np.frombuffer(data, dtype, math.prod(shape), start + entry["data_offsets"][0])
        arrays[name] = np.require(flat.reshape(shape), requirements="A")
    return arrays
