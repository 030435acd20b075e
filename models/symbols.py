"""Symbol tables as text: Kaldi's `words.txt` and `phones.txt`, and OpenFst's."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from latticework._text import text_lines
from latticework.errors import InputError

EPSILON = "<eps>"
Symbols = Mapping[int, str]


def read_symbols(path: Path) -> dict[int, str]:
    """Read `symbol number` lines into a map from numbers to symbols."""
    symbols: dict[int, str] = {}
    for number, line in text_lines(path):
        *name, label = line.split()
        if len(name) != 1 or not (label.isascii() and label.isdigit() and len(label) < 10):
            raise InputError(
                f"{path}:{number}: is not a symbol and its number, such as 'yes 3'. Correct the "
                "line; the separator is a space or a tab."
            )
        if symbols.setdefault(int(label), name[0]) != name[0]:
            raise InputError(
                f"{path}:{number}: the number {label} already stands for '{symbols[int(label)]}'. "
                "Give each symbol its own."
            )
    if not symbols:
        raise InputError(f"{path}: is empty. Give a symbol and its number on each line.")
    return symbols


def symbols_text(symbols: Iterable[tuple[int, str]]) -> str:
    """Format (number, symbol) pairs as a symbol table, with `<eps>` for an empty symbol."""
    return "".join(f"{name or EPSILON} {label}\n" for label, name in symbols)


def names_of(labels: Iterable[int], symbols: Symbols | None) -> list[str]:
    """Return each label's symbol: "" for 0, and its number as text if there is no table."""
    try:
        return [(symbols[n] if symbols is not None else str(n)) if n else "" for n in labels]
    except KeyError as error:
        raise ValueError(f"the label {error} is not in the symbol table") from None
