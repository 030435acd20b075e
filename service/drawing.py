"""Lattices and machines in Graphviz's DOT, or as the pictures that Graphviz makes of them."""

import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from latticework._atomic import write_bytes
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError, LatticeworkError
from latticework.graphs.export import NamedFst

_MAX_ARCS = 20_000
_MAX_SECONDS = 120
_PICTURES = (".svg", ".png", ".pdf")


def lattice_dot(lattice: Lattice) -> str:
    """States show their times, and arcs their posteriors. The best path is bold."""
    _check_size(len(lattice.arcs.word), "Give a smaller --beam.")
    arcs, best = lattice.arcs, set(lattice.best_path().arcs.tolist())
    states = (
        f'{state} [label="{lattice.span.seconds(frame):.2f}"]' if lattice.frames[-1] else str(state)
        for state, frame in enumerate(lattice.frames.tolist())
    )
    rows = zip(arcs.source, arcs.target, arcs.word, lattice.posteriors(), strict=True)
    links = (
        _link(source, target, f"{lattice.words[word] or 'ε'} {share:.2f}", arc in best)
        for arc, (source, target, word, share) in enumerate(rows)
    )
    return _graph([*states, *links])


def machine_dot(named: NamedFst) -> str:
    machine = named.machine
    _check_size(len(machine.arcs.source), "Draw the graph of a small grammar, or export this one.")
    finals = (
        f'{state} [shape=doublecircle, label="{state}/{machine.finals[state]:.3g}"]'
        for state in np.flatnonzero(machine.finals < np.inf)
    )
    links = (
        _link(source, target, f"{named.inputs[i] or 'ε'}:{named.outputs[o] or 'ε'}/{cost:.3g}")
        for source, target, i, o, cost in zip(*machine.arcs, strict=True)
    )
    return _graph([f"{machine.start} [style=bold]", *finals, *links])


def show(dot: str, out: Path | None) -> None:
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
