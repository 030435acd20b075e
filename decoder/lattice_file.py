"""Our lattice file: the lattices of one recording, a segment each, in a compressed `.npz`."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from latticework._names import file_name
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Arrays, PathLike
from latticework.decoder.lattice import Alignment, Lattice, LatticeArcs, Span
from latticework.errors import InputError
from latticework.models.settings import Weights

Columns = TypeVar("Columns", LatticeArcs, Alignment)

LATTICE_SUFFIX = ".lattice.npz"
_FORMAT = Format("lattice file", 1, InputError, "Write it again with 'transcribe --lattices'.")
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
        headers = []
        for index, lattice in enumerate(self.lattices):
            columns = {"frames": lattice.frames, **vars(lattice.arcs)}
            columns |= {f"alignment.{k}": v for k, v in vars(lattice.alignment).items()}
            arrays |= {f"{index}.{name}": column for name, column in columns.items()}
            headers.append(
                {name: getattr(lattice, name) for name in ("words", "phones", "complete", "hmms")}
                | {"weights": asdict(lattice.weights), "span": asdict(lattice.span)}
            )
        header = json.dumps({"id": self.id, "lattices": headers})
        _FORMAT.save(Path(path), {"header": pack_strings([header]), **arrays})

    @classmethod
    def load(cls, path: PathLike) -> "LatticeFile":
        with _FORMAT.open(Path(path)) as arrays:
            header = json.loads(unpack_strings(arrays["header"])[0])
            lattices = (_lattice(h, arrays, f"{i}.") for i, h in enumerate(header["lattices"]))
            return cls(str(header["id"]), tuple(lattices))


def _lattice(header: dict[str, Any], arrays: Arrays, prefix: str) -> Lattice:
    lattice = Lattice(
        tuple(map(str, header["words"])),
        arrays[f"{prefix}frames"].astype(np.int32, casting="safe"),
        _columns(LatticeArcs, arrays, prefix),
        _columns(Alignment, arrays, f"{prefix}alignment."),
        tuple(map(str, header["phones"])),
        Weights(**header["weights"]),
        Span(**{name: int(value) for name, value in header["span"].items()}),
        bool(header["complete"]),
        str(header["hmms"]),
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
    if not (
        lattice.frames.ndim == 1
        and lattice.frames[0] == 0
        and lattice.words[0] == ""
        and min(span.rate, span.frame_shift, span.start + 1, span.samples + 1) > 0
        and ((arcs.word >= 0) & (arcs.word < len(lattice.words))).all()
        and ((arcs.first_stay >= 0) & (arcs.stays >= 0)).all()
        and (arcs.stays <= len(alignment.pdf) - arcs.first_stay).all()
        and ((alignment.frames > 0) & (alignment.pdf >= 0)).all()
        and (alignment.phone < len(lattice.phones)).all()
    ):
        raise ValueError("an index is out of range")
    durations = lattice.frames[arcs.target] - lattice.frames[arcs.source]
    if (lattice.sum_stays(alignment.frames.astype(np.float64)) != durations).any():
        raise ValueError("its times and its alignment disagree")
