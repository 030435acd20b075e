"""Reads rows with named columns from CSV, TSV or JSON lines, however they were saved."""

import csv
import json
from collections.abc import Container, Iterator
from itertools import chain, islice
from pathlib import Path

from latticework._text import text_blocks, text_lines
from latticework.errors import InputError

Row = tuple[int, dict[str, str]]
"""A line number, and the cells by column name. Names are in lower case, with `_` for a space."""

_SEPARATORS = "\t,;|"
_HEADER_LINES = 10  # a title, or Excel's `sep=;`, may come first


def read_rows(path: Path, marks: Container[str]) -> Iterator[Row] | None:
    """Return a table's rows, or None if its header or first object has no column in `marks`."""
    head = list(islice(text_lines(path), _HEADER_LINES))
    if head and head[0][1].startswith("{"):
        first = next(rows := _json_rows(path))
        return chain([first], rows) if any(name in marks for name in first[1]) else None
    for number, line in head:
        # The other candidates can only occur inside column names, so take the most frequent.
        separator = max(_SEPARATORS, key=line.count)
        if any(_column_name(cell) in marks for cell in line.split(separator)):
            return _separated_rows(path, number, separator)
    return None


def _column_name(cell: str) -> str:
    return cell.strip().strip('"').strip().lower().replace(" ", "_")


def _json_rows(path: Path) -> Iterator[Row]:
    for number, line in text_lines(path):
        try:
            items = json.loads(line).items()
        except (ValueError, AttributeError, RecursionError):
            raise InputError(
                f"{path}:{number}: is not a whole JSON object. Give one on each line."
            ) from None
        scalars = ((name, value) for name, value in items if isinstance(value, str | int | float))
        cells = {_column_name(name): str(value).strip() for name, value in scalars}
        # JSON's escapes can write what no file name or word may hold.
        if any(c == "\0" or "\ud800" <= c <= "\udfff" for c in set("".join(cells.values()))):
            raise InputError(f"{path}:{number}: has an escape that is no character. Remove it.")
        yield number, cells


def _separated_rows(path: Path, header: int, separator: str) -> Iterator[Row]:
    """Yield the CSV or TSV rows below the header, which is on line number `header`."""
    lines = (f"{line}\n" for _, block in text_blocks(path) for line in _lines(block))
    # Common Voice never quotes, and its sentences have stray quotation marks.
    quotes = separator in ",;"
    reader = csv.reader(
        islice(lines, header - 1, None),
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
        skipinitialspace=True,
    )
    number, names = header, None
    try:
        for cells in reader:
            if names is None:
                names = [_column_name(cell) for cell in cells]
                while names and not names[-1]:
                    names.pop()
            elif any(cell.strip() for cell in cells[len(names) :]):
                raise csv.Error(f"it has {len(cells)} cells, and the header {len(names)}")
            elif any(cell.count("\n") and separator in cell.partition("\n")[2] for cell in cells):
                raise csv.Error("a quotation mark is not closed on its line")
            elif any(values := [_unquote(cell.strip()) for cell in cells]):
                yield number, dict(zip(names, values, strict=False))
            number = header + reader.line_num
    except csv.Error as error:
        remedy = f"Remove any {separator!r} from inside its cells."
        if quotes:
            remedy = f'Quote a cell that holds {separator!r}, and write " inside it as "".'
        raise InputError(f"{path}:{number}: is not a valid row: {error}. {remedy}") from None


def _lines(block: str) -> list[str]:
    return block.removesuffix("\n").split("\n")


def _unquote(cell: str) -> str:
    """Remove quotation marks that enclose a whole cell, and undouble those inside it."""
    whole = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    return cell[1:-1].replace('""', '"').strip() if whole else cell
