"""Our lattice file: one recording's lattices, one for each segment, as `.npz` or JSON."""

import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from latticework import _storage
from latticework._atomic import write_bytes
from latticework._names import file_name
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Arrays, PathLike
from latticework.decoder.lattice.lattice import Alignment, Lattice, LatticeArcs, Span
from latticework.errors import InputError, LimitError
from latticework.models.settings import Weights

Columns = TypeVar("Columns", LatticeArcs, Alignment)

LATTICE_SUFFIX = ".lattice.npz"
_FORMAT = Format("lattice file", 1, InputError, "Write it again with 'transcribe --lattices'.")
MAX_BYTES = 1 << 32
_COSTS = ("acoustic", "language", "graph")
_STRING_LISTS = ("words", "phones", "new_words", "notes")


@dataclass(frozen=True)
class LatticeFile:
    """One recording's id and its lattices, one for each segment."""

    id: str
    lattices: tuple[Lattice, ...]
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """What could not be kept when it was read from another format."""

    @property
    def name(self) -> str:
        """A safe file name for the id."""
        return file_name(self.id, LATTICE_SUFFIX)

    def save(self, path: PathLike) -> None:
        """Write the `.npz` form atomically."""
        write_bytes(Path(path), self.to_bytes())

    def to_bytes(self) -> bytes:
        """Return the `.npz` form.

        Many small members are slow to open, so all columns are joined into two: integers and costs.
        """
        columns = [item for lattice in self.lattices for item in _arrays(lattice).items()]
        ints = np.concatenate([[0], *(c for name, c in columns if name not in _COSTS)])[1:]
        costs = np.concatenate([[], *(c for name, c in columns if name in _COSTS)], dtype="<f4")
        lattices = [_header(lattice, len) for lattice in self.lattices]
        header = pack_strings([json.dumps({"id": self.id, "lattices": lattices})])
        narrow = "<i2" if np.abs(ints).max(initial=0) < 1 << 15 else "<i4"
        return _FORMAT.packed({"header": header, "ints": ints.astype(narrow), "costs": costs})

    def to_json(self) -> dict[str, Any]:
        """Return the JSON form, with columns as lists. `load` reads it too."""
        content = {"id": self.id, "lattices": [_header(x, _to_list) for x in self.lattices]}
        return {"format": _FORMAT.name, "version": _FORMAT.version, **content}

    @classmethod
    def load(cls, path: PathLike) -> "LatticeFile":
        """Read the `.npz` or the JSON form from a path."""
        with _FORMAT.reading(path), Path(path).open("rb") as file:
            return cls.read(file, os.fspath(path))

    @classmethod
    def read(cls, file: BinaryIO, name: str, max_bytes: int = MAX_BYTES) -> "LatticeFile":
        """Read either form from an open file, which errors call `name`.

        Raise `LimitError` before parsing if it would unpack to more than `max_bytes`.
        """
        with _FORMAT.reading(name), np.errstate(over="raise"):
            zipped, size = _storage.is_zipped(file), file.seek(0, os.SEEK_END)
            file.seek(0)
            if size > max_bytes or (zipped and _storage.unzipped_size(file) > max_bytes):
                raise _too_large(name, max_bytes)
            if zipped:
                arrays = _storage.read_zipped(file)
                _FORMAT.check(name, *unpack_strings(arrays["format"]))
                content = json.loads(unpack_strings(arrays["header"])[0])
                _fill_columns(content["lattices"], arrays)
            else:
                content = json.load(file)
                _FORMAT.check(name, content["format"], content["version"])
            lattices = tuple(map(_lattice, content["lattices"]))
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


def _header(lattice: Lattice, describe: Callable[[NDArray[Any]], object]) -> dict[str, Any]:
    """Return a lattice as JSON values, with each column replaced by `describe` of it."""
    names = "words", "phones", "complete", "hmms", "new_words", "merged", "notes"
    header = {name: getattr(lattice, name) for name in names}
    header |= {"weights": asdict(lattice.weights), "span": asdict(lattice.span)}
    return header | {"columns": {name: describe(c) for name, c in _arrays(lattice).items()}}


def _to_list(column: NDArray[Any]) -> Any:
    return (column.astype(np.float64).round(5) if column.dtype.kind == "f" else column).tolist()


def _fill_columns(headers: list[dict[str, Any]], arrays: Arrays) -> None:
    """Replace each column's length in the headers with its slice of the joined arrays."""
    rest = {False: arrays["ints"].astype(np.int32, casting="safe"), True: arrays["costs"]}
    for header in headers:
        for name, length in header["columns"].items():
            joined = rest[name in _COSTS]
            header["columns"][name], rest[name in _COSTS] = joined[:length], joined[length:]


def _lattice(header: dict[str, Any]) -> Lattice:
    arrays: Arrays = {
        name: np.asarray(values, np.float32 if name in _COSTS else np.int32)
        for name, values in header["columns"].items()
    }
    span = {k: v if (k, v) == ("channel", None) else int(v) for k, v in header["span"].items()}
    values: dict[str, Any] = {name: tuple(map(str, header[name])) for name in _STRING_LISTS}
    values |= {name: bool(header[name]) for name in ("complete", "merged")}
    values |= {"weights": Weights(**header["weights"]), "span": Span(**span)}
    values |= {"hmms": str(header["hmms"]), "frames": arrays["frames"]}
    arcs, alignment = _columns(LatticeArcs, arrays, ""), _columns(Alignment, arrays, "alignment.")
    lattice = Lattice(arcs=arcs, alignment=alignment, **values)
    _check(lattice)
    return lattice


def _columns(kind: type[Columns], arrays: Arrays, prefix: str) -> Columns:
    columns: list[Any] = [arrays[prefix + column.name] for column in fields(kind)]
    if {column.shape for column in columns} != {(len(columns[0]),)}:
        raise ValueError("its columns differ in length")
    return kind(*columns)


def _check(lattice: Lattice) -> None:
    """Raise ValueError unless the lattice is consistent, since it may come from anyone."""
    arcs, alignment, span = lattice.arcs, lattice.alignment, lattice.span
    lattice.topology.forward(lattice.costs, False)
    texts = [*lattice.words, *lattice.phones, *lattice.new_words, *lattice.notes, lattice.hmms]
    if pack_strings(texts).tobytes().count(b"\n") != len(texts):
        raise ValueError("a word holds a line end")
    if not (
        lattice.frames.ndim == 1
        and lattice.frames[0] == 0
        and lattice.words[0] == ""
        and min(span.rate, span.frame_shift, span.start + 1, span.samples + 1) > 0
        and max(span.rate, span.frame_shift, span.start, span.samples) < 1 << 48
        and ((arcs.word >= 0) & (arcs.word < len(lattice.words))).all()
        and ((arcs.note >= 0) & (arcs.note < len(lattice.notes))).all()
        and ((arcs.first_stay >= 0) & (arcs.stays >= 0)).all()
        and (arcs.stays <= len(alignment.pdf) - arcs.first_stay).all()
        and ((alignment.frames > 0) & (alignment.pdf >= 0)).all()
        and (alignment.phone < len(lattice.phones)).all()
    ):
        raise ValueError("an index is out of range")
    durations = lattice.frames[arcs.target] - lattice.frames[arcs.source]
    # Arcs that share stays must share their times too.
    firsts, starts = arcs.first_stay[arcs.stays > 0], lattice.frames[arcs.source[arcs.stays > 0]]
    start_of = np.zeros(len(alignment.pdf), np.int32)
    start_of[firsts] = starts
    aligned = lattice.sum_stays(alignment.frames.astype(np.float64))
    misaligned = (aligned != durations).any() or (start_of[firsts] != starts).any()
    if (durations < 0).any() or (len(firsts) and misaligned):
        raise ValueError("its times and its alignment disagree")
