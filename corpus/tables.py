"""Reads rows with named columns from CSV or TSV, however they were saved."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from latticework._text import text_blocks
from latticework.corpus.columns import AUDIO, ID, TEXT, Row, column_name
from latticework.errors import InputError

_SEPARATORS = "\t,;|"
_HEADER_LINES = 10  # a title, or Excel's `sep=;`, may come first


def find_header(head: Sequence[str]) -> tuple[int, str] | None:
    """Return the line number and the separator of the header among a file's first lines.

    A header names a column of audio files, or columns of both ids and transcripts.
    """
    lines = ((number, line) for number, line in enumerate(head, 1) if line.strip())
    for number, line in islice(lines, _HEADER_LINES):
        # The other candidates can only occur inside column names, so take the most frequent.
        separator = max(_SEPARATORS, key=line.count)
        names = set(map(column_name, line.split(separator)))
        if names.intersection(AUDIO) or (names.intersection(ID) and names.intersection(TEXT)):
            return number, separator
    return None


def separated_rows(path: Path, header: int, separator: str) -> Iterator[Row]:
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
                names = [column_name(cell) for cell in cells]
                while names and not names[-1]:
                    names.pop()
            elif any(cell.strip() for cell in cells[len(names) :]):
                raise csv.Error(f"it has {len(cells)} cells, and the header {len(names)}")
            elif any(cell.count("\n") and separator in cell.partition("\n")[2] for cell in cells):
                raise csv.Error("a quotation mark is not closed on its line")
            elif any(values := [_unquote(cell.strip()) for cell in cells]):
                named = dict(zip(names, values, strict=False))
                yield Row(f"{path}:{number}", named, separator == ",")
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
