"""The bridge to OpenFst, through its binary formats, so that no arc is visited from Python."""

from typing import Any

import pynini
import pywrapfst

from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.fst.files import STANDARD, FstFile, read_binary, rows_of

Fst = Any
"""A `pywrapfst.Fst` or `pynini.Fst` with standard arcs."""


def to_fst(machine: ArrayFst) -> Fst:
    return pywrapfst.Fst.read_from_string(
        FstFile(STANDARD, machine.start, rows_of(machine)).to_bytes()
    )


def to_pynini(machine: ArrayFst) -> Fst:
    return pynini.Fst.from_pywrapfst(to_fst(machine))


def from_fst(fst: Fst) -> ArrayFst:
    if fst.arc_type() != "standard":
        raise GraphError(f"The FST has {fst.arc_type()} arcs. Map it to the tropical semiring.")
    if fst.start() < 0:
        raise GraphError(
            "The FST accepts nothing. Check that its symbols match those of its parts."
        )
    return read_binary(pywrapfst.convert(fst, "const").write_to_string())[0].machine()
