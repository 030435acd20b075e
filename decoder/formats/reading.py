"""Finds the lattices in files, folders, archives and `.scp` tables, detecting each format."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from latticework._names import key_of
from latticework._text import preview, reading
from latticework._types import PathLike, Seconds
from latticework.corpus import rxfilenames
from latticework.corpus.rxfilenames import ScpEntry, Source, read_all, without_prefix
from latticework.decoder.formats import kaldi_folders
from latticework.decoder.formats.archives import binary_entries, first_binary, text_entries
from latticework.decoder.formats.detection import READERS, REFUSALS, detect_format, is_our_json
from latticework.decoder.formats.encoding import SUFFIXES
from latticework.decoder.formats.entry import Entry, SymbolFile
from latticework.decoder.formats.fst_lattice import KALDI_READER
from latticework.decoder.formats.kaldi_folders import MAX_SHIFT, MIN_SHIFT, TABLE, USUAL_SHIFT
from latticework.decoder.lattice.files import LatticeFile
from latticework.errors import InputError, LimitError
from latticework.graphs.fst.files import MAGIC

_SUFFIX = rf"({'|'.join(map(re.escape, SUFFIXES.values()))}|\.(lattice|lats?|htk|ark))"
_COMPRESSED = re.compile(r"\.(gz|xz|bz2)$", re.IGNORECASE)
_NAMED_AS_LATTICE = re.compile(rf"lat\.\d+|.*{_SUFFIX}(\.txt)?", re.IGNORECASE)
_EXTENSION = re.compile(rf"{_SUFFIX}\.txt$|\.[^.]*$", re.IGNORECASE)
_GRAPH_NAME = re.compile(r"(G|L|L_disambig|LG|CLG|HCLG)\.fst")
_SELF_CONTAINED = ("latticework", "slf", "sphinx")  # these need no symbol table
_UTTERANCE = re.compile(r"^[ \t]*U(?:TTERANCE)?=(\S+)", re.MULTILINE)
_SPELLED_WORD = re.compile(r"(?m)^[ \t]*(\d+[ \t]+){2,3}[^\d\s,][^\s,]*\s")

_log = logging.getLogger(__name__)


class _Unstated(float):
    """A default that can be told from the same number given by a caller."""


_UNSTATED_SHIFT = _Unstated(USUAL_SHIFT)


@dataclass(frozen=True)
class ReadOptions:
    """Options for other tools' lattices. What is None is looked for in Kaldi's folders."""

    words: Path | None = None
    frame_shift: Seconds | None = None
    allow_pipes: bool = False
    old_lm: Path | None = None
    """The language model that the lattices were decoded with, which may have their symbol table."""

    def __post_init__(self) -> None:
        if self.frame_shift is not None and not MIN_SHIFT <= self.frame_shift <= MAX_SHIFT:
            raise InputError(f"A frame shift of {self.frame_shift} is not valid. Give seconds.")


def read_lattices(
    *inputs: PathLike,
    words: PathLike | None = None,
    frame_shift: Seconds = _UNSTATED_SHIFT,
    allow_pipes: bool = False,
) -> Iterator[LatticeFile]:
    """Yield the lattices of files, folders, archives and `.scp` tables, in any format.

    `words` is the symbol table for an FST's labels. By default it is a `words.txt` beside the FST.
    Unless they are given, Kaldi's lattices take the table and the frame shift of their recipe.
    """
    shift = None if frame_shift is _UNSTATED_SHIFT else frame_shift
    options = ReadOptions(None if words is None else Path(words), shift, allow_pipes)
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
        key = None if form == "latticework" else name
        return Entry(READERS[form], name, key, data).load(max_bytes)
    raise InputError(f"{name}: is not a lattice in our format or in SLF. Convert it first.")


class Entries:
    """Iterates over all inputs' entries. An error takes a bad entry's place; the rest follow."""

    def __init__(self, inputs: Iterable[str], options: ReadOptions) -> None:
        self._inputs, self._options = inputs, options
        self._table = SymbolFile.of(options.words) if options.words else None
        if self._table:
            self._table.read()
        self._found_words: dict[Path, SymbolFile | None] = {}
        self._found_shifts: dict[Path, Seconds] = {}
        self.position = 0
        """The bytes that have been read."""

    def table(self) -> Path | None:
        """Return the symbol table in the options, or else the first that an input has."""
        paths = (Path(without_prefix(path)) for path in self._inputs)
        folders = dict.fromkeys(p if os.path.isdir(p) else p.parent for p in paths)  # noqa: PTH112
        beside = filter(os.path.isfile, (folder / TABLE for folder in folders))
        if table := self._options.words or next(beside, None):
            return table
        with suppress(InputError):  # reported with the lattices that need the table
            tables = (kaldi_folders.find_words(folder, self._options.old_lm) for folder in folders)
            return next(filter(None, tables), None)
        return None

    def size(self) -> int:
        """Return the total bytes of the input files."""
        return sum(_size(name) for path in self._inputs for name in _files(without_prefix(path)))

    def __iter__(self) -> Iterator[Entry | InputError]:
        done, reported = 0, set[str]()
        for path in map(without_prefix, self._inputs):
            any_entry, in_folder = False, os.path.isdir(path)  # noqa: PTH112
            for name in _files(path):
                for entry, position in self._read_file(name, in_folder):
                    any_entry, self.position = True, done + position
                    if isinstance(entry, InputError):
                        if str(entry) in reported:  # a folder's fault is that of each of its files
                            continue
                        reported.add(str(entry))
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
                certain = form in ("slf", "sphinx", "archive") or is_our_json(source.head)
                if expected := expected or certain:
                    stem = key_of(_EXTENSION.sub("", bare) or bare)
                    for entry in self._read_source(source, form, stem):
                        yield entry, source.file.tell() if source.file else 0
        except InputError as error:
            if expected:
                yield error, 0

    def _read_source(self, source: Source, form: str, stem: str) -> Iterator[Entry | InputError]:
        name, folder = source.name, Path(source.name).parent
        if form in READERS:
            key, shift = _file_id(source, form, stem), self._options.frame_shift or USUAL_SHIFT
            yield Entry(READERS[form], name, key, read_all(source), 1, self._words(folder), shift)
        elif form == "archive":
            words, shift = self._kaldi_words(folder), self._shift(folder)
            for item in binary_entries(source):
                if isinstance(item, InputError):
                    yield item
                else:
                    yield Entry(KALDI_READER, name, *item, 1, words, shift)
        elif form == "text archive":
            spelled = _SPELLED_WORD.search(preview(source.head))
            words = self._words(folder) if spelled else self._kaldi_words(folder)
            for key, line, text in text_entries(source):
                data = text.encode()
                yield Entry(KALDI_READER, name, key, data, line, words, self._shift(folder))
        elif form == "script":
            yield from self._read_script(source)
        else:
            raise InputError(f"{name}: {REFUSALS[form]}")

    def _words(self, folder: Path) -> SymbolFile | None:
        """Return the symbol table in the options, or else the folder's own."""
        beside = folder / TABLE
        return self._table or (SymbolFile.of(beside) if os.path.isfile(beside) else None)  # noqa: PTH113

    def _kaldi_words(self, folder: Path) -> SymbolFile | None:
        """Return the table as `_words` does, or else that of the recipe, and say so once."""
        if folder not in self._found_words:
            words = self._words(folder)
            if not words and (table := kaldi_folders.find_words(folder, self._options.old_lm)):
                _log.info("The symbol table of %s is %s.", folder, table)
                words = SymbolFile.of(table)
            self._found_words[folder] = words
        return self._found_words[folder]

    def _shift(self, folder: Path) -> Seconds:
        """Return the frame shift in the options, or else that of the recipe, and say so once."""
        if folder not in self._found_shifts:
            shift = self._options.frame_shift
            if not shift and (found := kaldi_folders.find_frame_shift(folder)):
                _log.info("The frame shift of %s is %g s, from %s.", folder, *found)
                shift = found[0]
            self._found_shifts[folder] = shift or USUAL_SHIFT
        return self._found_shifts[folder]

    def _read_script(self, source: Source) -> Iterator[Entry | InputError]:
        """Yield an `.scp` table's entries, or one error if no line leads to a lattice."""
        errors: list[InputError] = []
        any_entry, beside = False, self._words(Path(source.name).parent)
        for pointer in rxfilenames.read_scp(source):
            try:
                entry = self._follow(pointer)
                if entry.reader is KALDI_READER:
                    folder = Path(
                        source.name if pointer.target[-1] == "|" else pointer.target
                    ).parent
                    words = beside or self._kaldi_words(folder)
                    entry = replace(entry, words=words, frame_shift=self._shift(folder))
            except InputError as error:
                errors.append(error)
                continue
            yield from errors
            yield entry
            errors, any_entry = [], True
        if len(errors) > 1 and not any_entry:
            cause = f"none of its {len(errors)} lines gives a lattice, as an .scp table's would"
            errors = [InputError(f"{source.name}: {cause}. The first fault is: {errors[0]}")]
        yield from errors

    def _follow(self, pointer: ScpEntry) -> Entry:
        """Read the entry that an `.scp` line points to."""
        with rxfilenames.open_scp_entry(pointer, self._options.allow_pipes) as source:
            form, name = detect_format(source.head), source.name
            if source.head.removeprefix(b"\0B").startswith(MAGIC):
                return Entry(KALDI_READER, name, pointer.key, first_binary(source))
            if not pointer.offset and form in _SELF_CONTAINED:
                return Entry(READERS[form], name, pointer.key, read_all(source))
            if not pointer.offset and form in REFUSALS:
                raise InputError(f"{name}: {REFUSALS[form]}")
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
