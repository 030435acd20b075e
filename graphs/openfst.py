"""The bridge to OpenFst, through its binary formats, so that no arc is visited from Python."""

import struct
from typing import Any

import numpy as np
import pynini
import pywrapfst

from latticework._ragged import offsets_of, row_of
from latticework.errors import GraphError
from latticework.graphs.machine import Arcs, Machine

Fst = Any
"""A `pywrapfst.Fst` or `pynini.Fst` with standard arcs."""

_MAGIC = 2125659606
_VECTOR_VERSION = 2
_EXPANDED_AND_MUTABLE = 3
_STATE_WORDS, _ARC_WORDS = 3, 4  # 32-bit words in the vector format
_CONST_STATE_WORDS = 5


def to_fst(machine: Machine) -> Fst:
    arcs = machine.arcs.take(np.argsort(machine.arcs.source, kind="stable"))
    degrees = np.bincount(arcs.source, minlength=machine.states)
    body = np.zeros(_STATE_WORDS * machine.states + _ARC_WORDS * len(arcs.source), "<i4")
    at = _STATE_WORDS * np.arange(machine.states) + _ARC_WORDS * offsets_of(degrees)[:-1]
    body[at] = machine.finals.astype("<f4").view("<i4")
    body[at + 1] = degrees
    at = _STATE_WORDS * (arcs.source.astype(np.int64) + 1) + _ARC_WORDS * np.arange(
        len(arcs.source)
    )
    for word, column in enumerate([arcs.ilabel, arcs.olabel, arcs.cost.view("<i4"), arcs.target]):
        body[at + word] = column
    header = struct.pack(
        "<ii6si8siiQqqq",
        *(_MAGIC, 6, b"vector", 8, b"standard", _VECTOR_VERSION, 0, _EXPANDED_AND_MUTABLE),
        *(machine.start, machine.states, len(arcs.source)),
    )
    return pywrapfst.Fst.read_from_string(header + body.tobytes())


def to_pynini(machine: Machine) -> Fst:
    return pynini.Fst.from_pywrapfst(to_fst(machine))


def from_fst(fst: Fst) -> Machine:
    if fst.arc_type() != "standard":
        raise GraphError(f"The FST has {fst.arc_type()} arcs. Map it to the tropical semiring.")
    data = pywrapfst.convert(fst, "const").write_to_string()
    start, states, count = struct.unpack_from("<qqq", data, struct.calcsize("<ii5si8siiQ"))
    if start < 0:
        raise GraphError(
            "The FST accepts nothing. Check that its symbols match those of its parts."
        )
    # Symbol tables may follow the header, so the arrays are found from the end.
    words = _CONST_STATE_WORDS * states + _ARC_WORDS * count
    body = np.frombuffer(data, "<i4", words, len(data) - 4 * words)
    records = body[: _CONST_STATE_WORDS * states].reshape(states, _CONST_STATE_WORDS)
    ilabel, olabel, cost, target = body[records.size :].reshape(count, _ARC_WORDS).T.copy()
    arcs = Arcs(row_of(records[:, 2]), target, ilabel, olabel, cost.view("<f4"))
    return Machine(start, records[:, 0].copy().view("<f4"), arcs)


def size(fst: Fst) -> tuple[int, int]:
    """States and arcs."""
    data = pywrapfst.convert(fst, "const").write_to_string()
    _, states, count = struct.unpack_from("<qqq", data, struct.calcsize("<ii5si8siiQ"))
    return states, count
