"""Reads LJSpeech's headerless `id|text|normalised text`, and the file lists that copy it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from latticework._text import text_lines
from latticework.corpus.columns import Row
from latticework.errors import InputError
from latticework.frontend.audio.reading import AUDIO_SUFFIXES

_NUMBER = re.compile(r"\d+(\.\d+)?")


def ljspeech_rows(path: Path) -> Iterator[Row]:
    """Yield the rows, whose first cell is an id or a path. Quotation marks are plain characters.

    The text is the last cell that is not empty, leaving aside columns of speakers or durations.
    """
    lines = {n: [cell.strip() for cell in line.split("|")] for n, line in text_lines(path)}
    lines = {number: cells for number, cells in lines.items() if any(cells) and cells[0] != "sep="}
    widths = Counter(map(len, lines.values()))
    width = max([3, *(count for count, _ in widths.most_common(1))])
    for number, cells in lines.items():
        if len(cells) < 2 or not cells[0] or any(cells[width:]):
            raise InputError(
                f"{path}:{number}: is not 'id|text' or 'id|text|normalised text'. Correct the "
                "line, and remove any '|' from inside its text."
            )
        cells[0] = cells[0].strip('"')
        cells += [""] * width
    columns = {n: [cells[n] for cells in lines.values() if cells[n]] for n in range(1, width)}
    texts, speaker = _roles({n: column for n, column in columns.items() if column})
    is_path = any(_is_path(cells[0]) for cells in lines.values())
    for number, cells in lines.items():
        named = {
            "path" if is_path else "id": cells[0],
            "text": next(filter(None, (cells[n] for n in reversed(texts))), ""),
            "speaker": cells[speaker] if speaker else "",
        }
        yield Row(f"{path}:{number}", named)


def _is_path(cell: str) -> bool:
    return "/" in cell or "\\" in cell or PurePath(cell).suffix.lower() in AUDIO_SUFFIXES


def _roles(columns: dict[int, list[str]]) -> tuple[Sequence[int], int | None]:
    """Return the columns of text, and the column of speakers if there is one.

    Beside a column of sentences, one that never has a space holds labels. If it comes first, it
    could also be the text before normalisation, such as "1984", so its labels have to repeat.
    """
    spaced = [n for n, cells in columns.items() if 2 * sum(" " in c for c in cells) >= len(cells)]
    if not spaced:
        worded = [n for n, cells in columns.items() if not all(map(_NUMBER.fullmatch, cells))]
        return worded or list(columns), None
    labels = [n for n, cells in columns.items() if not any(" " in cell for cell in cells)]
    speakers = (
        n
        for n in labels
        if not any("." in cell for cell in columns[n])
        and (n > spaced[0] or len(set(columns[n])) < len(columns[n]))
    )
    return [n for n in columns if n not in labels], next(speakers, None)
