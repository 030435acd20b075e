"""Our lattice file: the lattices of one recording, a segment each, as `.npz` or JSON."""

import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from latticework._names import file_name
from latticework._storage import (
    Format,
    is_zipped,
    pack_strings,
    read_zipped,
    unpack_strings,
    unzipped_size,
)
from latticework._types import Arrays, PathLike
from latticework.decoder.lattice import Alignment, Lattice, LatticeArcs, Span
from latticework.errors import InputError, LimitError
from latticework.models.settings import Weights

Columns = TypeVar("Columns", LatticeArcs, Alignment)

LATTICE_SUFFIX = ".lattice.npz"
_FORMAT = Format("lattice file", 1, InputError, "Write it again with 'transcribe --lattices'.")
MAX_BYTES = 1 << 32
_COSTS = ("acoustic", "language", "graph")


@dataclass(frozen=True)
class LatticeFile:
    id: str
    lattices: tuple[Lattice, ...]

    @property
    def name(self) -> str:
        return file_name(self.id, LATTICE_SUFFIX)

    def save(self, path: PathLike) -> None:
        arrays: Arrays = {}
        for index, lattice in enumerate(self.lattices):
            arrays |= {f"{index}.{name}": column for name, column in _arrays(lattice).items()}
        header = json.dumps({"id": self.id, "lattices": list(map(_header, self.lattices))})
        _FORMAT.save(Path(path), {"header": pack_strings([header]), **arrays})

    def to_json(self) -> dict[str, Any]:
        """The same content as plain lists, which `load` also reads."""
        lattices = [
            _header(lattice) | {"columns": {k: _listed(v) for k, v in _arrays(lattice).items()}}
            for lattice in self.lattices
        ]
        return {
            "format": _FORMAT.name,
            "version": _FORMAT.version,
            "id": self.id,
            "lattices": lattices,
        }

    @classmethod
    def load(cls, path: PathLike) -> "LatticeFile":
        with _FORMAT.reading(path), Path(path).open("rb") as file:
            return cls.read(file, os.fspath(path))

    @classmethod
    def read(cls, file: BinaryIO, name: str, max_bytes: int = MAX_BYTES) -> "LatticeFile":
        """Either form. Past `max_bytes`, unpacked, it raises `LimitError` before it parses."""
        with _FORMAT.reading(name), np.errstate(over="raise"):
            zipped, size = is_zipped(file), file.seek(0, os.SEEK_END)
            file.seek(0)
            if size > max_bytes or (zipped and unzipped_size(file) > max_bytes):
                raise _too_large(name, max_bytes)
            if zipped:
                arrays = read_zipped(file)
                _FORMAT.check(name, *unpack_strings(arrays["format"]))
                content = json.loads(unpack_strings(arrays["header"])[0])
            else:
                content = json.load(file)
                _FORMAT.check(name, content["format"], content["version"])
                arrays = {
                    f"{index}.{key}": np.array(values, np.float32 if key in _COSTS else np.int32)
                    for index, header in enumerate(content["lattices"])
                    for key, values in header["columns"].items()
                }
            lattices = tuple(
                _lattice(h, arrays, f"{i}.") for i, h in enumerate(content["lattices"])
            )
            # Arcs share stays and stays cover frames, so a small file could ask for endless work.
            counts = (c for x in lattices for c in (x.arcs.stays, x.alignment.frames))
            if sum(int(column.sum(dtype=np.int64)) for column in counts) > max_bytes:
                raise _too_large(name, max_bytes)
            return cls(str(content["id"]), lattices)


def _too_large(name: str, max_bytes: int) -> LimitError:
    return LimitError(
        f"{name}: is larger than the limit of {max_bytes} bytes, unpacked. Prune or split it."
    )


def _arrays(lattice: Lattice) -> Arrays:
    alignment = {f"alignment.{name}": column for name, column in vars(lattice.alignment).items()}
    return {"frames": lattice.frames, **vars(lattice.arcs), **alignment}


def _header(lattice: Lattice) -> dict[str, Any]:
    plain = {
        name: getattr(lattice, name)
        for name in ("words", "phones", "complete", "hmms", "new_words")
    }
    return plain | {"weights": asdict(lattice.weights), "span": asdict(lattice.span)}


def _listed(column: NDArray[Any]) -> Any:
    return (column.astype(np.float64).round(5) if column.dtype.kind == "f" else column).tolist()


def _lattice(header: dict[str, Any], arrays: Arrays, prefix: str) -> Lattice:
    lattice = Lattice(
        tuple(map(str, header["words"])),
        arrays[f"{prefix}frames"].astype(np.int32, casting="safe"),
        _columns(LatticeArcs, arrays, prefix),
        _columns(Alignment, arrays, f"{prefix}alignment."),
        tuple(map(str, header["phones"])),
        Weights(**header["weights"]),
        Span(
            **{k: v if (k, v) == ("channel", None) else int(v) for k, v in header["span"].items()}
        ),
        bool(header["complete"]),
        str(header["hmms"]),
        tuple(map(str, header["new_words"])),
    )
    _check(lattice)
    return lattice


def _columns(kind: type[Columns], arrays: Arrays, prefix: str) -> Columns:
    columns: list[Any] = [
        arrays[prefix + f.name].astype(np.float32 if f.name in _COSTS else np.int32, casting="safe")
        for f in fields(kind)
    ]
    if {column.shape for column in columns} != {(len(columns[0]),)}:
        raise ValueError("its columns differ in length")
    return kind(*columns)


def _check(lattice: Lattice) -> None:
    arcs, alignment, span = lattice.arcs, lattice.alignment, lattice.span
    lattice.topology.forward(lattice.costs, False)
    pack_strings([*lattice.words, *lattice.phones, *lattice.new_words, lattice.hmms])  # real text?
    if not (
        lattice.frames.ndim == 1
        and lattice.frames[0] == 0
        and lattice.words[0] == ""
        and min(span.rate, span.frame_shift, span.start + 1, span.samples + 1) > 0
        and max(span.rate, span.frame_shift, span.start, span.samples) < 1 << 48
        and ((arcs.word >= 0) & (arcs.word < len(lattice.words))).all()
        and ((arcs.first_stay >= 0) & (arcs.stays >= 0)).all()
        and (arcs.stays <= len(alignment.pdf) - arcs.first_stay).all()
        and ((alignment.frames > 0) & (alignment.pdf >= 0)).all()
        and (alignment.phone < len(lattice.phones)).all()
    ):
        raise ValueError("an index is out of range")
    durations = lattice.frames[arcs.target] - lattice.frames[arcs.source]
    used = arcs.stays > 0
    if (lattice.sum_stays(alignment.frames.astype(np.float64)) != durations).any() or (
        # Arcs that share stays must share their times too.
        len(np.unique(arcs.first_stay[used]))
        != len(
            np.unique(
                arcs.first_stay[used].astype(np.int64) << 32 | lattice.frames[arcs.source[used]]
            )
        )
    ):
        raise ValueError("its times and its alignment disagree")
