"""Encodes a lattice file in any format, with warnings about what that format cannot keep."""

from collections.abc import Callable
from dataclasses import dataclass

from latticework.decoder.formats.foreign import Export
from latticework.decoder.formats.names import LatticeFormat as LatticeFormat
from latticework.decoder.formats.table import FORMATS
from latticework.decoder.lattice.files import LatticeFile
from latticework.errors import InputError
from latticework.models.symbols import Symbols

SUFFIXES = {name: row.suffix for name, row in FORMATS.items() if row.suffix}
"""The suffix of each format that has a file for each lattice. The others are archives."""


@dataclass(frozen=True)
class Encoded:
    """A lattice's bytes in some format, and warnings of what that format could not keep."""

    data: bytes
    warnings: tuple[str, ...] = ()


class Numbering:
    """Maps words to Kaldi's integer labels by a symbol table.

    A `growing` table gives each new word the next free label. Any other refuses it.
    """

    def __init__(self, table: Symbols | None, growing: bool) -> None:
        self.labels = {name: label for label, name in (table or {}).items() if label}
        self._growing, self._next = growing, max(table or [0]) + 1

    def __call__(self, word: str) -> int:
        """Return a word's label, or 0 for the empty word."""
        if word and word not in self.labels:
            if not self._growing:
                raise InputError(
                    f"'{word}' has no number, which Kaldi's form needs. Give --words a table that "
                    "has it, or choose another --format."
                )
            self.labels[word], self._next = self._next, self._next + 1
        return self.labels[word] if word else 0


def encode(file: LatticeFile, form: LatticeFormat, number: Callable[[str], int]) -> Encoded:
    """Encode a lattice file. For an archive, the bytes begin with the id and a space."""
    row, export = FORMATS[form], Export(file, number)
    data = row.write(export)
    lost = [what for what, is_lost in row.losses(export).items() if is_lost]
    return Encoded(data, tuple(f"the format '{form}' does not keep {what}." for what in lost))
