"""Writes a stream of lattices as an archive, a folder of files, or one file."""

import gzip
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import get_args

from latticework._atomic import atomic_file, write_bytes, write_text
from latticework._names import field, file_name
from latticework._types import PathLike
from latticework.decoder.formats.encoding import SUFFIXES, Numbering, encode
from latticework.decoder.formats.fst_lattice import NUMBERED
from latticework.decoder.formats.names import LatticeFormat
from latticework.decoder.formats.table import FORMATS
from latticework.decoder.lattice.files import LatticeFile
from latticework.errors import InputError, LatticeworkError
from latticework.models.symbols import read_symbols, symbols_text

Write = Callable[[LatticeFile], tuple[str, ...]]


def write_lattices(
    files: Iterable[LatticeFile],
    out: PathLike,
    format: LatticeFormat | None = None,
    *,
    words: PathLike | None = None,
) -> set[str]:
    """Write lattices as `latticework lattice convert` does. Return warnings of what was lost."""
    with lattice_writer(Path(out), format, None if words is None else Path(words)) as write:
        return {warning for file in files for warning in write(file)}


@contextmanager
def lattice_writer(
    out: Path, form: LatticeFormat | None, words: Path | None, script: Path | None = None
) -> Iterator[Write]:
    """Open `out`, and give a function that writes one lattice file and returns its warnings.

    Without a format, the name of `out` chooses one; a name with no known suffix is a folder.
    `script` is an `.scp` file to write for an archive.
    """
    named = None if out.is_dir() else _format_for(out.name)
    form = form or named or "latticework"
    if form not in get_args(LatticeFormat):
        raise InputError(f"'{form}' is not one of the formats {get_args(LatticeFormat)}.")
    if script and (form in SUFFIXES or out.suffix.lower() == ".gz"):
        raise InputError("An .scp file points into a Kaldi archive that is not compressed.")
    if form not in SUFFIXES:
        with _archive(out / "lat.ark" if out.is_dir() else out, form, words, script) as write:
            yield write
        return
    seen: set[int] = set()

    def write_file(file: LatticeFile) -> tuple[str, ...]:
        if named and seen:
            message = f"{out}: can hold one lattice, and there are more. Give a folder."
            raise LatticeworkError(message)
        _claim(file.id, seen)
        encoded = encode(file, form, Numbering(None, growing=False))
        path = out if named else out / file_name(file.id, SUFFIXES[form])
        write_bytes(path, _as_named(path, encoded.data))
        return encoded.warnings

    yield write_file


def gzip_member(data: bytes) -> bytes:
    """Compress data as one gzip member. Concatenated members are a valid gzip file."""
    return gzip.compress(data, 1, mtime=0)


def _as_named(path: Path, data: bytes) -> bytes:
    """Compress the data if the path ends in `.gz`."""
    return gzip_member(data) if path.suffix.lower() == ".gz" else data


def numbering_for(file: LatticeFile, numbering: Numbering) -> Callable[[str], int]:
    """Return the word-to-label map for a file. Words that were read as bare labels keep them."""
    return (lambda word: int(word or 0)) if NUMBERED in file.warnings else numbering


@contextmanager
def _archive(
    out: Path, form: LatticeFormat, words: Path | None, script: Path | None
) -> Iterator[Write]:
    """Open an archive, with its symbol table in `words.txt` beside it. An old table only grows."""
    table = out.parent / "words.txt"
    existing = read_symbols(table) if table.exists() else {}
    requested = read_symbols(words) if words else {}
    if any(requested.get(label, name) != name for label, name in existing.items()):
        raise InputError(f"{table}: numbers its words otherwise than {words}. Write elsewhere.")
    symbols = {0: "", **existing, **requested}
    numbering, seen = Numbering(symbols, growing=True), set[int]()
    with ExitStack() as stack:
        lines = stack.enter_context(atomic_file(script)) if script else None
        archive = stack.enter_context(atomic_file(out))

        def write(file: LatticeFile) -> tuple[str, ...]:
            _claim(field(file.id), seen)
            encoded = encode(file, form, numbering_for(file, numbering))
            if lines:
                key = encoded.data[: encoded.data.index(b" ") + 1]
                lines.write(key + bytes(out.absolute()) + b":%d\n" % (archive.tell() + len(key)))
            archive.write(_as_named(out, encoded.data))
            return encoded.warnings

        yield write
        symbols |= {label: word for word, label in numbering.labels.items()}
        if len(symbols) > len({0, *existing}):
            write_text(table, symbols_text(sorted(symbols.items())))


def _format_for(out_name: str) -> LatticeFormat | None:
    for name, row in FORMATS.items():
        if row.pattern and re.fullmatch(row.pattern, out_name, re.IGNORECASE):
            return name
    return None


def _claim(key: str, seen: set[int]) -> None:
    """Record an id, and refuse it if it has been written."""
    if hash(key) in seen:
        raise InputError(f"The id '{key}' comes twice. Only the first is written.")
    seen.add(hash(key))
