"""One stored lattice, not yet parsed, so that it can be sent to any worker."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from latticework._text import reading, stream_blocks
from latticework._types import Seconds
from latticework.decoder.lattice.files import MAX_BYTES, LatticeFile
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError
from latticework.graphs.fst.files import LineError
from latticework.models.symbols import Symbols, read_symbols


@dataclass(frozen=True)
class Reader:
    """How a format is detected and parsed. It is pickled, so give it module-level functions."""

    kind: str
    """The format's name, as `lattice info` shows it."""
    title: str
    """What an error message calls such a lattice."""
    parse: Callable[["Entry"], tuple[Lattice, list[str]]] | None
    """Returns the lattice and warnings, or raises ValueError. It is None for our own format."""
    signature: bytes | None = None
    """The first bytes of the binary form."""
    is_text: Callable[[list[list[str]]], bool] | None = None
    """Recognises the text form from the fields of its first lines that are not blank."""


def _is_json(lines: list[list[str]]) -> bool:
    return lines[0][0].startswith("{") and any(":" in word for line in lines[:2] for word in line)


OUR_READER = Reader("latticework", "lattice file", None, b"PK\3\4", _is_json)


@dataclass(frozen=True)
class SymbolFile:
    """A symbol table's path, size and modification time, so that it is reread only on a change."""

    path: Path
    stamp: tuple[int, int]

    @classmethod
    def of(cls, path: Path) -> "SymbolFile":
        """Stamp the file as it is on disk."""
        with reading(path):
            status = path.stat()
        return cls(path.absolute(), (status.st_size, status.st_mtime_ns))

    @lru_cache(maxsize=8)  # noqa: B019
    def read(self) -> Symbols:
        """Return the symbols, from a cache if this version has been read."""
        return read_symbols(self.path)


@dataclass(frozen=True)
class Entry:
    """The bytes of one stored lattice, with all that is needed to parse them."""

    reader: Reader
    source: str
    key: str | None
    """The utterance id, or None for our own format, which holds its id."""
    data: bytes
    line: int = 1
    """The line of the source on which a text entry begins."""
    words: SymbolFile | None = None
    frame_shift: Seconds = 0.01

    @property
    def kind(self) -> str:
        """The name of the format."""
        return self.reader.kind

    @property
    def id(self) -> str:
        """The utterance id. For our own format, finding it parses the data."""
        return self.load().id if self.key is None else self.key

    @property
    def place(self) -> str:
        """The source, and the key in an archive, for messages."""
        return f"{self.source}: '{self.key}'" if self.kind == "kaldi" else self.source

    def load(self, max_bytes: int = MAX_BYTES) -> LatticeFile:
        """Parse the data. `max_bytes` limits the unpacked size of our own format."""
        if self.reader.parse is None:
            file = LatticeFile.read(io.BytesIO(self.data), self.source, max_bytes)
            return file if self.key is None else replace(file, id=self.key)
        try:
            lattice, warnings = self.reader.parse(self)
        except ValueError as error:
            line = f":{self.line + error.line}" if isinstance(error, LineError) else ""
            fault = f"'{self.key}' is not a valid {self.reader.title}: {error}"
            unlisted = "symbol table" in str(error)
            remedy = "Check --words" if unlisted else "Correct it, or write it again"
            raise InputError(f"{self.source}{line}: {fault}. {remedy}.") from None
        return LatticeFile(self.id, (lattice,), tuple(warnings))

    def text(self) -> str:
        """Return the data decoded as text, for a parser."""
        with reading(self.source):
            stream = io.BufferedReader(io.BytesIO(self.data))
            return "".join(block for _, block in stream_blocks(stream, self.source))
