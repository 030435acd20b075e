"""One lattice as it was stored, not yet parsed, so that it can be sent to any worker."""

import io
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

from latticework._text import reading, stream_blocks
from latticework._types import Seconds
from latticework.decoder.formats.fst_lattice import lattice_of_fst
from latticework.decoder.formats.slf import read_slf
from latticework.decoder.lattice.files import MAX_BYTES, LatticeFile
from latticework.decoder.lattice.lattice import Lattice
from latticework.errors import InputError
from latticework.graphs.fst.files import MAGIC, LineError, read_binary, read_text
from latticework.models.symbols import Symbols, read_symbols

Kind = Literal["latticework", "kaldi", "slf", "openfst"]

_TITLES = {"kaldi": "Kaldi lattice", "slf": "SLF lattice", "openfst": "OpenFst lattice"}


@dataclass(frozen=True)
class SymbolFile:
    """A table as it was at one time, so that it is read once, and again only if it changes."""

    path: Path
    stamp: tuple[int, int]

    @classmethod
    def of(cls, path: Path) -> "SymbolFile":
        with reading(path):
            status = path.stat()
        return cls(path.absolute(), (status.st_size, status.st_mtime_ns))

    def read(self) -> Symbols:
        return _symbols(self)


@lru_cache(maxsize=8)
def _symbols(file: SymbolFile) -> Symbols:
    return read_symbols(file.path)


@dataclass(frozen=True)
class Entry:
    kind: Kind
    source: str
    key: str | None
    """None for our own format, which holds its id."""
    data: bytes
    line: int = 1
    """Of the source, where a text entry begins."""
    words: SymbolFile | None = None
    frame_shift: Seconds = 0.01

    @property
    def id(self) -> str:
        return self.load().id if self.key is None else self.key

    @property
    def place(self) -> str:
        return f"{self.source}: '{self.key}'" if self.kind == "kaldi" else self.source

    def load(self, max_bytes: int = MAX_BYTES) -> LatticeFile:
        if self.kind == "latticework":
            file = LatticeFile.read(io.BytesIO(self.data), self.source, max_bytes)
            return file if self.key is None else replace(file, id=self.key)
        try:
            lattice, warnings = self._parse()
        except ValueError as error:
            line = f":{self.line + error.line}" if isinstance(error, LineError) else ""
            raise InputError(
                f"{self.source}{line}: '{self.key}' is not a valid {_TITLES[self.kind]}: {error}. "
                + (
                    "Check --words."
                    if "symbol table" in str(error)
                    else "Correct it, or write it again."
                )
            ) from None
        return LatticeFile(self.id, (lattice,), tuple(warnings))

    def _parse(self) -> tuple[Lattice, list[str]]:
        if self.data.startswith(MAGIC):
            file, size = read_binary(self.data)
            if self.data[size:].strip():
                raise ValueError("more bytes follow its end")
        else:
            with reading(self.source):
                stream = io.BufferedReader(io.BytesIO(self.data))
                text = "".join(block for _, block in stream_blocks(stream, self.source))
            if self.kind == "slf":
                return read_slf(text)
            file = read_text(text, kaldi=self.kind == "kaldi")
        symbols = self.words.read() if self.words and file.outputs is None else None
        return lattice_of_fst(file, symbols, self.frame_shift)
