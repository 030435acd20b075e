"""Draws lattices and FSTs in Graphviz's DOT language, or as pictures made by Graphviz."""

import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from latticework._atomic import write_bytes
from latticework._types import PathLike
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError, LatticeworkError
from latticework.graphs.export import NamedFst
from latticework.service.overwriting import check_output

_MAX_ARCS = 20_000
_MAX_SECONDS = 120
_PICTURES = (".svg", ".png", ".pdf")


def lattice_dot(lattice: Lattice) -> str:
    """Return a lattice in DOT, with times on states, posteriors on arcs, and the best path bold."""
    _check_size(len(lattice.arcs.word), "Give a smaller --beam.")
    arcs, best = lattice.arcs, set(lattice.best_path().arcs.tolist())
    states = (
        f'{state} [label="{lattice.span.seconds(frame):.2f}"]' if lattice.frames[-1] else str(state)
        for state, frame in enumerate(lattice.frames.tolist())
    )
    rows = zip(arcs.source, arcs.target, arcs.word, lattice.posteriors(), strict=True)
    links = (
        _link(source, target, f"{lattice.words[word] or 'ε'} {posterior:.2f}", arc in best)
        for arc, (source, target, word, posterior) in enumerate(rows)
    )
    return _graph([*states, *links])


def fst_dot(named: NamedFst) -> str:
    """Return an FST in DOT, with `input:output/cost` on arcs and the start state bold."""
    fst = named.fst
    _check_size(len(fst.arcs.source), "Draw the graph of a small grammar, or export this one.")
    finals = (
        f'{state} [shape=doublecircle, label="{state}/{fst.finals[state]:.3g}"]'
        for state in np.flatnonzero(fst.finals < np.inf)
    )
    links = (
        _link(source, target, f"{named.inputs[i] or 'ε'}:{named.outputs[o] or 'ε'}/{cost:.3g}")
        for source, target, i, o, cost in zip(*fst.arcs, strict=True)
    )
    return _graph([f"{fst.start} [style=bold]", *finals, *links])


def check_picture(out: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse to replace an input, or a file that is no picture."""

    def is_picture(path: Path) -> bool:
        with path.open("rb") as file:
            return path.suffix.lower() in (*_PICTURES, ".dot", ".gv") or file.read(7) == b"digraph"

    check_output(out, inputs, is_picture)


def show(dot: str, out: Path | None) -> None:
    """Print DOT, or write it to `out`, rendered by Graphviz if the suffix is a picture's."""
    if out is None:
        print(dot, end="")
        return
    data = dot.encode()
    if out.suffix.lower() in _PICTURES:
        if not (program := shutil.which("dot")):
            raise LatticeworkError("A picture needs Graphviz. Install it, or write a .dot file.")
        try:
            command = [program, f"-T{out.suffix.lower()[1:]}"]
            data = subprocess.check_output(command, input=data, timeout=_MAX_SECONDS)
        except subprocess.SubprocessError as error:
            raise LatticeworkError(f"Graphviz failed ({error}). Draw something smaller.") from None
    write_bytes(out, data)


def _check_size(arcs: int, remedy: str) -> None:
    if arcs > _MAX_ARCS:
        raise InputError(f"It has {arcs:,} arcs, and at most {_MAX_ARCS:,} are drawn. {remedy}")


def _link(source: int, target: int, label: str, bold: bool = False) -> str:
    text = label.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'{source} -> {target} [label="{text}"{", penwidth=3" * bold}]'


def _graph(statements: Iterable[str]) -> str:
    return "digraph {\n  rankdir=LR\n" + "".join(f"  {line}\n" for line in statements) + "}\n"
