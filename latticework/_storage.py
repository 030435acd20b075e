"""Versioned files of named arrays: compressed `.npz`, or safetensors for mapping into memory."""

import json
import math
import mmap
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticework._atomic import atomic
from latticework._types import Arrays
from latticework.errors import LatticeworkError

_DTYPES = {"U8": "u1", "I8": "i1", "I16": "<i2", "I32": "<i4", "I64": "<i8", "F32": "<f4"}
_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    MemoryError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


def pack_strings(strings: Iterable[str]) -> NDArray[np.uint8]:
    return np.frombuffer("".join(s + "\n" for s in strings).encode(), dtype=np.uint8)


def unpack_strings(packed: NDArray[Any]) -> tuple[str, ...]:
    return tuple(packed.tobytes().decode().split("\n")[:-1])


@dataclass(frozen=True)
class Format:
    """One kind of stored file. Its name and version travel in an array called `format`."""

    name: str
    version: int
    error: type[LatticeworkError]
    remedy: str

    def save(self, path: Path, arrays: Arrays) -> None:
        with atomic(path) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **self._stamped(arrays))

    def save_mapped(self, path: Path, arrays: Arrays) -> None:
        import safetensors.numpy

        contiguous = {k: np.ascontiguousarray(v) for k, v in self._stamped(arrays).items()}
        with atomic(path) as temporary:
            temporary.write_bytes(safetensors.numpy.save(contiguous))

    @contextmanager
    def open(self, path: Path) -> Iterator[Arrays]:
        """Read either form. A fault that the caller finds in the arrays is reported as damage."""
        try:
            arrays = _read_zipped(path) if _is_zipped(path) else _map(path)
            name, version = unpack_strings(arrays.pop("format"))
            if name != self.name:
                raise self.error(f"{path}: holds a {name}, not a {self.name}. Check the path.")
            if int(version) > self.version:
                raise self.error(
                    f"{path}: has format version {version}, and this release reads up to "
                    f"{self.version}. Upgrade Latticework."
                )
            yield arrays
        except OSError as error:
            raise self.error(f"{path}: cannot be read ({error.strerror}). {self.remedy}") from error
        except _DAMAGE as error:
            raise self.error(
                f"{path}: is damaged, or is not a Latticework {self.name} ({error}). {self.remedy}"
            ) from error

    def _stamped(self, arrays: Arrays) -> Arrays:
        return {"format": pack_strings([self.name, str(self.version)]), **arrays}


def holds_arrays(path: Path) -> bool:
    """Whether a regular file begins like one of our two forms."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(10)
    return head.startswith(b"PK\x03\x04") or head[4:] == b'\0\0\0\0{"'


def _is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _read_zipped(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files}


def _map(path: Path) -> Arrays:
    """The safetensors library copies what it loads; mapping lets processes share the pages."""
    with path.open("rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    start = 8 + int.from_bytes(data[:8], "little")
    if start > len(data):
        raise ValueError("its header is not valid")
    return {
        name: np.require(
            np.frombuffer(
                data, _DTYPES[e["dtype"]], math.prod(e["shape"]), start + e["data_offsets"][0]
            ).reshape(e["shape"]),
            requirements="A",
        )
        for name, e in json.loads(data[8:start]).items()
    }
