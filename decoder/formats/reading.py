"""Finds the lattices in files, folders, archives and `.scp` tables, detecting each format."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from latticework._names import key_of
from latticework._text import preview, reading
from latticework._types import PathLike, Seconds
from latticework.corpus import rxfilenames
from latticework.corpus.rxfilenames import ScpEntry, Source, read_all, without_prefix
from latticework.decoder.formats.archives import binary_entries, first_binary, text_entries
from latticework.decoder.formats.detection import READERS, REFUSALS, detect_format, is_our_json
from latticework.decoder.formats.encoding import SUFFIXES
from latticework.decoder.formats.entry import Entry, SymbolFile
from latticework.decoder.formats.fst_lattice import KALDI_READER
from latticework.decoder.lattice.files import LatticeFile
from latticework.errors import InputError, LimitError
from latticework.graphs.fst.files import MAGIC

_SUFFIX = rf"({'|'.join(map(re.escape, SUFFIXES.values()))}|\.(lattice|lats?|htk|ark))"
_COMPRESSED = re.compile(r"\.(gz|xz|bz2)$", re.IGNORECASE)
_NAMED_AS_LATTICE = re.compile(rf"lat\.\d+|.*{_SUFFIX}(\.txt)?", re.IGNORECASE)
_EXTENSION = re.compile(rf"{_SUFFIX}\.txt$|\.[^.]*$", re.IGNORECASE)
_GRAPH_NAME = re.compile(r"(G|L|L_disambig|LG|CLG|HCLG)\.fst")
_SELF_CONTAINED = ("latticework", "slf")  # these need no symbol table
_UTTERANCE = re.compile(r"^[ \t]*U(?:TTERANCE)?=(\S+)", re.MULTILINE)


@dataclass(frozen=True)
class ReadOptions:
    """Options for other tools' lattices: a symbol table, a frame shift, and whether pipes run."""

    words: Path | None = None
    frame_shift: Seconds = 0.01
    allow_pipes: bool = False

    def __post_init__(self) -> None:
        if not 1e-4 <= self.frame_shift <= 0.5:
            raise InputError(f"A frame shift of {self.frame_shift} is not valid. Give seconds.")


def read_lattices(
    *inputs: PathLike,
    words: PathLike | None = None,
    frame_shift: Seconds = 0.01,
    allow_pipes: bool = False,
) -> Iterator[LatticeFile]:
    """Yield the lattices of files, folders, archives and `.scp` tables, in any format.

    `words` is the symbol table for an FST's labels. By default it is a `words.txt` beside the FST.
    """
    options = ReadOptions(None if words is None else Path(words), frame_shift, allow_pipes)
    for entry in Entries([os.fspath(path) for path in inputs], options):
        if isinstance(entry, InputError):
            raise entry
        yield entry.load()


def read_upload(file: BinaryIO, name: str, max_bytes: int) -> LatticeFile:
    """Read an uploaded lattice, in our format or SLF. No file that it names is ever opened."""
    with reading(name):
        source = rxfilenames.source_of(name, file)
        data = source.stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise LimitError(
            f"{name}: is larger than the limit of {max_bytes} bytes. Prune or split it."
        )
    if (form := detect_format(source.head)) in _SELF_CONTAINED:
        return Entry(READERS[form], name, name if form == "slf" else None, data).load(max_bytes)
    raise InputError(f"{name}: is not a lattice in our format or in SLF. Convert it first.")


class Entries:
    """Iterates over all inputs' entries. An error takes a bad entry's place; the rest follow."""

    def __init__(self, inputs: Iterable[str], options: ReadOptions) -> None:
        self._inputs, self._options = inputs, options
        self._table = SymbolFile.of(options.words) if options.words else None
        if self._table:
            self._table.read()
        self.position = 0
        """The bytes that have been read."""

    def table(self) -> Path | None:
        """Return the symbol table in the options, or else the first that lies beside an input."""
        paths = (Path(without_prefix(path)) for path in self._inputs)
        beside = ((p if os.path.isdir(p) else p.parent) / "words.txt" for p in paths)  # noqa: PTH112
        return self._options.words or next(filter(os.path.isfile, beside), None)

    def size(self) -> int:
        """Return the total bytes of the input files."""
        return sum(_size(name) for path in self._inputs for name in _files(without_prefix(path)))

    def __iter__(self) -> Iterator[Entry | InputError]:
        done = 0
        for path in map(without_prefix, self._inputs):
            any_entry, in_folder = False, os.path.isdir(path)  # noqa: PTH112
            for name in _files(path):
                for entry, position in self._read_file(name, in_folder):
                    any_entry, self.position = True, done + position
                    yield entry
                done += _size(name)
            if not any_entry:
                yield InputError(f"{path}: holds no lattices. Check the path.")

    def _read_file(self, name: str, in_folder: bool) -> Iterator[tuple[Entry | InputError, int]]:
        """Yield a file's entries, each with the bytes read so far.

        A folder also holds other files, so there a file counts only if its name or its content is
        certainly a lattice's.
        """
        bare = _COMPRESSED.sub("", Path(name).name)
        expected = not in_folder or bool(_NAMED_AS_LATTICE.fullmatch(bare))
        allow_pipes = self._options.allow_pipes and not in_folder
        try:
            with rxfilenames.open_rxfilename(name, allow_pipes) as source:
                form = detect_format(source.head)
                if in_folder and (form == "matrices" or _GRAPH_NAME.fullmatch(bare)):
                    return
                if expected or (expected := form in ("slf", "archive") or is_our_json(source.head)):
                    stem = key_of(_EXTENSION.sub("", bare) or bare)
                    for entry in self._read_source(source, form, stem):
                        yield entry, source.file.tell() if source.file else 0
        except InputError as error:
            if expected:
                yield error, 0

    def _read_source(self, source: Source, form: str, stem: str) -> Iterator[Entry | InputError]:
        name, shift = source.name, self._options.frame_shift
        beside = Path(name).absolute().parent / "words.txt"
        words = self._table or (SymbolFile.of(beside) if os.path.isfile(beside) else None)  # noqa: PTH113
        if form in READERS:
            key = _file_id(source, form, stem)
            yield Entry(READERS[form], name, key, read_all(source), 1, words, shift)
        elif form == "archive":
            for item in binary_entries(source):
                if isinstance(item, InputError):
                    yield item
                else:
                    yield Entry(KALDI_READER, name, *item, 1, words, shift)
        elif form == "text archive":
            for key, line, text in text_entries(source):
                yield Entry(KALDI_READER, name, key, text.encode(), line, words, shift)
        elif form == "script":
            for pointer in rxfilenames.read_scp(source):
                try:
                    yield replace(self._follow(pointer), words=words, frame_shift=shift)
                except InputError as error:
                    yield error
        else:
            raise InputError(f"{name}: {REFUSALS[form]}")

    def _follow(self, pointer: ScpEntry) -> Entry:
        """Read the entry that an `.scp` line points to."""
        with rxfilenames.open_scp_entry(pointer, self._options.allow_pipes) as source:
            form, name = detect_format(source.head), source.name
            if source.head.removeprefix(b"\0B").startswith(MAGIC):
                return Entry(KALDI_READER, name, pointer.key, first_binary(source))
            if not pointer.offset and form in _SELF_CONTAINED:
                return Entry(READERS[form], name, pointer.key, read_all(source))
            lines = bytearray()
            while (line := source.stream.readline(1 << 24)) and (line.strip() or not lines.strip()):
                lines += line
                rxfilenames.check_size(len(lines), name)
            place = f"{name} at byte {pointer.offset}"
            return Entry(KALDI_READER, place, pointer.key, bytes(lines))


def _file_id(source: Source, form: str, stem: str) -> str | None:
    """Return the id of a file's one lattice: its stem, or None for our format, which holds its id.

    HTK's `UTTERANCE` is a feature file's name, so it serves only for SLF that is not from a file.
    """
    if form == "latticework":
        return None
    named = form == "slf" and not source.file and _UTTERANCE.search(preview(source.head))
    return named[1] if named else stem


def _files(path: str) -> Iterator[str]:
    if not os.path.isdir(path):  # noqa: PTH112
        yield path
        return
    with reading(path):
        names = sorted(e.name for e in os.scandir(path) if e.name[0] != "." and e.is_file())
    yield from (os.path.join(path, name) for name in names)  # noqa: PTH118


def _size(name: str) -> int:
    return os.path.getsize(name) if os.path.isfile(name) else 0  # noqa: PTH113, PTH202
