"""The bridge to OpenFst, through its binary formats, so that no arc is visited from Python."""

from importlib import import_module
from typing import Any

from latticework.errors import GraphError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.fst.files import STANDARD, FstFile, read_binary, rows_of

Fst = Any
"""A `pywrapfst.Fst` or `pynini.Fst` with standard arcs."""


def to_fst(fst: ArrayFst) -> Fst:
    """Return a copy as a `pywrapfst.Fst`."""
    data = FstFile(STANDARD, fst.start, rows_of(fst)).to_bytes()
    return _require("pywrapfst").Fst.read_from_string(data)


def to_pynini(fst: ArrayFst) -> Fst:
    """Return a copy as a `pynini.Fst`."""
    return _require("pynini").Fst.from_pywrapfst(to_fst(fst))


def from_fst(fst: Fst) -> ArrayFst:
    """Return a copy of one of OpenFst's FSTs as arrays."""
    convert = _require("pywrapfst").convert
    if fst.arc_type() != "standard":
        raise GraphError(f"The FST has {fst.arc_type()} arcs. Map it to the tropical semiring.")
    if fst.start() < 0:
        raise GraphError(
            "The FST accepts nothing. Check that its symbols match those of its parts."
        )
    return read_binary(convert(fst, "const").write_to_string())[0].to_array_fst()


def _require(module: str) -> Any:
    """Import a module of `pynini`, which is installed by default only where it has wheels."""
    try:
        return import_module(module)
    except ImportError:
        raise GraphError(
            "Passing a graph to or from OpenFst needs pynini. Install it from conda-forge, or "
            'install OpenFst and then run: pip install "latticework[openfst]"'
        ) from None
