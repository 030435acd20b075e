"""Finds what Kaldi's recipes keep around a decode folder: the symbol table and the frame shift."""

import filecmp
import os
import re
from collections.abc import Iterable
from pathlib import Path

from latticework._text import first_few, reading, text_lines
from latticework._types import Seconds
from latticework.errors import InputError
from latticework.models.symbols import read_symbols

TABLE = "words.txt"
USUAL_SHIFT = 0.01
MIN_SHIFT, MAX_SHIFT = 1e-4, 0.5

_EXPERIMENTS = re.compile(r"exp(\d*|[-_.].*)")
_NOT_ON_LATTICES = re.compile(r"#\d+|</?s>")


def find_words(folder: Path, old_lm: Path | None = None) -> Path | None:
    """Return the symbol table of a decode folder that has none itself, or None.

    A `graph_X` that the folder is named for decides. Otherwise the tables of the model's graph,
    beside `old_lm` and in `data/lang*` must agree.
    """
    places = _ways_to(folder)
    graphs = {
        table: _name_parts(table.parent)
        for place in places
        for table in _tables(place.parent.glob("graph*"))
    }
    fitting = {t: parts for t, parts in graphs.items() if parts <= _name_parts(places[0])}
    most = max(map(len, fitting.values()), default=0)
    tables = [table for table, parts in fitting.items() if len(parts) == most] or list(graphs)
    if not most:
        tables += _tables([old_lm.parent] if old_lm else [])
        roots = (
            p.parent for x in places for p in (x, *x.parents) if _EXPERIMENTS.fullmatch(p.name)
        )
        tables += next(filter(None, (_tables(root.glob("data/lang*")) for root in roots)), [])
    return _agreed(tables, folder) if tables else None


def find_frame_shift(folder: Path) -> tuple[Seconds, Path] | None:
    """Return the frame shift that a decode folder or its model's states, and the file, or None."""
    places = _ways_to(folder)
    for place in (places[0], *(way.parent for way in places)):
        for name, unit in (("frame_shift", 1), ("frame_subsampling_factor", USUAL_SHIFT)):
            if os.path.isfile(path := place / name):  # noqa: PTH113
                text = " ".join(line for _, line in text_lines(path))
                try:
                    shift = round(float(text) * unit, 9)
                except ValueError:
                    shift = 0
                if not MIN_SHIFT <= shift <= MAX_SHIFT:
                    raise InputError(
                        f"{path}: '{text[:40]}' does not give a frame shift of {MIN_SHIFT} to "
                        f"{MAX_SHIFT} seconds. Correct it, or give --frame-shift."
                    )
                return shift, path
    return None


def _ways_to(folder: Path) -> list[Path]:
    """Return a folder's absolute path as it was named and, if that differs, without its links."""
    return list(map(Path, dict.fromkeys([os.path.abspath(folder), os.path.realpath(folder)])))  # noqa: PTH100


def _name_parts(folder: Path) -> set[str]:
    """Return what follows `graph` or `decode` in a name such as `decode_tgsmall_dev`."""
    return set(re.split(r"[-_.]", folder.name)[1:])


def _tables(folders: Iterable[Path]) -> list[Path]:
    return sorted(filter(os.path.isfile, (folder / TABLE for folder in folders)))


def _agreed(tables: list[Path], folder: Path) -> Path:
    """Return the fullest of the tables, or refuse them if a number has different words."""
    distinct: list[Path] = []
    for table in tables:
        with reading(table):
            if not any(filecmp.cmp(table, other, shallow=False) for other in distinct):
                distinct.append(table)
    if len(distinct) == 1:
        return distinct[0]
    words = {
        table: {pair for pair in read_symbols(table).items() if _is_word(*pair)}
        for table in distinct
    }
    fullest = max(distinct, key=lambda table: len(words[table]))
    if not all(pairs <= words[fullest] for pairs in words.values()):
        raise InputError(
            f"{folder}: its symbol table may be any of {first_few(map(str, distinct), 8)}, and "
            "they disagree. Name the right one with --words."
        )
    return fullest


def _is_word(label: int, symbol: str) -> bool:
    return label > 0 and not _NOT_ON_LATTICES.fullmatch(symbol)
