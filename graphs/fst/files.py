"""OpenFst's file formats, with Kaldi's lattice weights and k2's text too.

They are read without OpenFst, which trusts its input. A fault raises ValueError, so that the caller
can name the file.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Flags, Floats, Ints
from latticework.graphs.fst import k2_text
from latticework.graphs.fst.array_fst import Arcs, ArrayFst
from latticework.graphs.fst.louds import read_ngram_fst
from latticework.models.symbols import EPSILON, Symbols, names_of

MAGIC = struct.pack("<i", 2125659606)
STANDARD, LATTICE, COMPACT = "standard", "lattice4", "compactlattice44"

_SYMBOLS_MAGIC, _ADD_ON_MAGIC = 2125658996, 446681434
_LOOKAHEAD_LAYOUTS = ("olabel_lookahead", "ilabel_lookahead", "arc_lookahead")
_HAS_INPUTS, _HAS_OUTPUTS, _ALIGNED = 1, 2, 4
_VECTOR_VERSION, _EXPANDED_AND_MUTABLE = 2, 3
# For each arc type: whether its weights are doubles, are pairs, and carry strings.
_WEIGHTS = {
    STANDARD: (False, False, False),
    "log": (False, False, False),
    "log64": (True, False, False),
    LATTICE: (False, True, False),
    "lattice8": (True, True, False),
    COMPACT: (False, True, True),
    "compactlattice84": (True, True, True),
}
_TWO_COMMAS = re.compile(r",[^\s,]*,")


class Rows(NamedTuple):
    """An FST as columns [rows]. A row is an arc or, with target -1, a final weight."""

    source: Ints
    target: Ints
    ilabel: Ints
    olabel: Ints
    cost: Floats
    acoustic: Floats
    """The acoustic cost, which is the second part of a Kaldi weight."""
    lengths: Ints
    strings: Ints
    """The rows' transition ids, end to end. Each row has `lengths` of them."""

    def take(self, rows: Ints | Flags) -> "Rows":
        """Return the rows that an index array or a mask selects, with their strings."""
        lengths = self.lengths[rows]
        strings = self.strings[ranges(offsets_of(self.lengths)[:-1][rows], lengths)]
        return Rows._make([*(column[rows] for column in self[:-1]), strings])


@dataclass(frozen=True)
class FstFile:
    """The contents of an FST file, with its symbol tables if it has any."""

    arc_type: str
    start: int
    rows: Rows
    inputs: Symbols | None = None
    outputs: Symbols | None = None
    from_text: bool = False

    def output_symbols(self, read_table: Callable[[], Symbols] | None) -> Symbols | None:
        """Return the output labels' symbols: the file's own, or else those of a symbol table.

        Text whose labels are mostly the table's numbers is not taken to spell its words.
        """
        if read_table is None or self.outputs is None:
            return read_table() if read_table else self.outputs
        numbers = {label: name for label, name in self.outputs.items() if _is_label(name)}
        if not self.from_text or not numbers or 2 * len(numbers) < len(self.outputs):
            return self.outputs
        table = read_table()
        if set(table.values()).issuperset(numbers.values()):
            return self.outputs
        if odd := [name for label, name in self.outputs.items() if label not in numbers]:
            raise ValueError(f"its labels are numbers, but '{odd[0][:60]}' is not")
        return dict(zip(numbers, names_of(map(int, numbers.values()), table), strict=True))

    @property
    def has_pairs(self) -> bool:
        """Whether a weight is a graph cost and an acoustic cost, as in Kaldi's lattices."""
        return _WEIGHTS[self.arc_type][1]

    @property
    def has_strings(self) -> bool:
        """Whether a weight also holds transition ids, as in Kaldi's compact lattices."""
        return _WEIGHTS[self.arc_type][2]

    def to_array_fst(self) -> ArrayFst:
        """Check the states and costs, and return the FST with the first cost of each weight."""
        rows, ending = self.rows, self.rows.target < 0
        states = int(rows.source.max(initial=-1)) + 1
        if not 0 <= self.start < states or rows.target.max() >= states:
            raise ValueError("it has no start state, or an arc leads to no state")
        if not (rows.cost > -1e9).all():
            raise ValueError("a cost is not a number")
        finals = np.full(states, np.inf, np.float32)
        np.minimum.at(finals, rows.source[ending], rows.cost[ending])
        return ArrayFst(self.start, finals, Arcs(*rows[:5]).take(~ending))

    def to_bytes(self) -> bytes:
        """Return OpenFst's binary vector format. Each state must have a final weight's row."""
        _, pairs, strings = _WEIGHTS[self.arc_type]
        rows = self.rows.take(np.lexsort((self.rows.target >= 0, self.rows.source)))
        is_arc, weight_words = rows.target >= 0, 1 + pairs + strings + rows.lengths
        offsets = offsets_of(weight_words + 2 + is_arc)
        body, at = np.zeros(offsets[-1], "<i4"), offsets[:-1] + 2 * is_arc
        body[at[is_arc] - 2], body[at[is_arc] - 1] = rows.ilabel[is_arc], rows.olabel[is_arc]
        body[at] = rows.cost.astype("<f4").view("<i4")
        if pairs:
            body[at + 1] = rows.acoustic.astype("<f4").view("<i4")
        if strings:
            body[at + 2], body[ranges(at + 3, rows.lengths)] = rows.lengths, rows.strings
        degrees = np.bincount(rows.source)[rows.source] - 1
        body[at + weight_words] = np.where(is_arc, rows.target, degrees)
        flags = _HAS_INPUTS * bool(self.inputs) + _HAS_OUTPUTS * bool(self.outputs)
        sizes = self.start, np.count_nonzero(~is_arc), np.count_nonzero(is_arc)
        header = MAGIC + _string("vector") + _string(self.arc_type)
        header += struct.pack("<iiQqqq", _VECTOR_VERSION, flags, _EXPANDED_AND_MUTABLE, *sizes)
        return header + _symbols(self.inputs) + _symbols(self.outputs) + body.tobytes()

    def to_text(self) -> bytes:
        """Return Kaldi's text format, with labels as numbers. The start must be state 0."""
        rows = self.rows.take(np.lexsort((self.rows.target < 0, self.rows.source)))
        rows = rows.take(rows.cost != np.inf)
        parts = []
        for group in (rows.take(rows.target >= 0), rows.take(rows.target < 0)):
            fields = [group.source]
            if (group.target >= 0).any():
                ilabel = [] if self.has_strings else [group.ilabel]
                fields += [group.target, *ilabel, group.olabel]
            line: list[_native.Column] = [p for f in fields for p in (f.astype(np.int32), "\t")]
            line += [group.cost.astype(np.float32), ",", group.acoustic.astype(np.float32)]
            if self.has_strings:
                line += [",", (offsets_of(group.lengths), group.strings)]
            parts.append(_native.format_rows(len(group.source), [*line, "\n"]))
        return b"".join(parts)


def rows_of(fst: ArrayFst) -> Rows:
    """Return an FST's rows: a final weight for each state, and then the arcs."""
    states, arcs = np.arange(fst.states, dtype=np.int32), fst.arcs
    endings = (states, 0 * states - 1, 0 * states, 0 * states, fst.finals)
    columns = [np.append(ending, column) for ending, column in zip(endings, arcs, strict=True)]
    zeros = np.zeros(len(columns[0]), np.int32)
    return Rows._make([*columns, zeros.astype(np.float32), zeros, zeros[:0]])


@dataclass(frozen=True)
class ArcTable:
    """An FST with standard weights, as OpenFst's `const` layout has it."""

    start: int
    finals: Floats
    offsets: Ints
    """[states + 1]: where each state's arcs begin."""
    arcs: Ints
    """[arcs, 4]: the input label, the output label, the bits of the cost, and the target. They
    may be a view of the file, and are not checked."""
    outputs: Symbols | None

    @classmethod
    def of(cls, fst: ArrayFst, outputs: Symbols | None) -> "ArcTable":
        """Lay out an FST whose arcs may be in any order."""
        arcs = fst.arcs.take(np.argsort(fst.arcs.source, kind="stable"))
        offsets = offsets_of(np.bincount(arcs.source, minlength=fst.states))
        table = np.column_stack([arcs.ilabel, arcs.olabel, arcs.cost.view(np.int32), arcs.target])
        return cls(fst.start, fst.finals, offsets, table.astype("<i4", copy=False), outputs)

    def to_array_fst(self) -> ArrayFst:
        """Check the targets, and return the FST as columns."""
        ilabel, olabel, cost, target = self.arcs.T.copy()
        if ((target < 0) | (target >= len(self.finals))).any():
            raise ValueError("its states and arcs disagree")
        arcs = Arcs(row_of(np.diff(self.offsets)), target, ilabel, olabel, cost.view("<f4"))
        return ArrayFst(self.start, self.finals, arcs)


class _Header(NamedTuple):
    layout: str
    arc_type: str
    aligned: bool
    start: int
    states: int
    arcs: int
    inputs: Symbols | None
    outputs: Symbols | None


def read_binary(data: bytes | memoryview, keep: bool = True) -> tuple[FstFile, int]:
    """Return the FST that begins `data`, and its size in bytes. `keep=False` skips its rows."""
    cursor = _Cursor(data)
    return _read_body(cursor, _read_header(cursor), keep), cursor.at


def read_arc_table(data: bytes | memoryview) -> ArcTable:
    """Return the FST that begins `data`. The arcs of a `const` one are not copied."""
    cursor = _Cursor(data)
    if (header := _read_header(cursor)).layout == "const":
        return _const_table(cursor, header)
    return ArcTable.of(_read_body(cursor, header, True).to_array_fst(), header.outputs)


def _read_header(cursor: "_Cursor", is_inner: bool = False) -> _Header:
    """Read a header. A look-ahead FST wraps a `const` one, whose own header is returned."""
    if cursor.take(len(MAGIC)) != MAGIC:
        raise ValueError("it does not begin like an FST")
    layout, arc_type = cursor.string(), cursor.string()
    version, flags, _, start, states, count = cursor.numbers("<iiQqqq")
    inputs, outputs = (cursor.table() if flags & f else None for f in (_HAS_INPUTS, _HAS_OUTPUTS))
    if layout in _LOOKAHEAD_LAYOUTS and not is_inner and cursor.numbers("<i") == (_ADD_ON_MAGIC,):
        return _read_header(cursor, is_inner=True)
    is_packed = layout in ("const", "ngram") and arc_type == STANDARD
    if not (is_packed or (layout == "vector" and arc_type in _WEIGHTS)):
        raise ValueError(f"{layout[:40]} FSTs with {arc_type[:40]} arcs are not read")
    if not (-1 <= start < 1 << 31 and -1 <= states < 1 << 31):
        raise ValueError("its header is not valid")
    aligned = version == 1 or bool(flags & _ALIGNED)
    return _Header(layout, arc_type, aligned, start, states, count, inputs, outputs)


def _read_body(cursor: "_Cursor", header: _Header, keep: bool) -> FstFile:
    start = header.start
    if header.layout == "const":
        rows = rows_of(_const_table(cursor, header).to_array_fst())
    elif header.layout == "ngram":
        fst = read_ngram_fst(cursor.take)
        start, rows = fst.start, rows_of(fst)
    else:
        weights = _WEIGHTS[header.arc_type]
        size, columns = _native.read_fst_states(cursor.rest(), header.states, *weights, keep)
        rows, cursor.at = Rows(*columns), cursor.at + size
    return FstFile(header.arc_type, start, rows, header.inputs, header.outputs)


class LineError(ValueError):
    """A fault on one line of a text file."""

    def __init__(self, line: int, cause: object) -> None:
        super().__init__(cause)
        self.line = line
        """Counted from 0."""


def read_text(text: str, kaldi: bool) -> FstFile:
    """Parse the text of `fstprint`, k2 or a Kaldi lattice. Labels may be numbers or symbols."""
    commas = 0 if not kaldi else 2 if _TWO_COMMAS.search(text) else int("," in text)
    labels = 1 if commas == 2 else 2 if commas else _labels_per_arc(text, kaldi)
    if k2 := not kaldi and k2_text.is_k2(text):
        text, labels = k2_text.plain_columns(text)
    reader = _native.FstTextReader()
    try:
        columns, spellings = reader.parse(text.encode(), labels, commas)
    except ValueError as error:
        raise LineError(reader.line, error) from None
    rows, names = Rows(*columns), [spelling.decode() for spelling in spellings]
    if not len(rows.source):
        raise ValueError("it is empty")
    if k2:
        names = k2_text.without_end_label(names, *rows[:4])
        rows = rows._replace(cost=0 - rows.cost)
    arc_type = STANDARD if not kaldi else COMPACT if labels == 1 else LATTICE
    (ilabel, inputs), (olabel, outputs) = (_labels(side, names, rows) for side in rows[2:4])
    rows = _renumber_states(rows._replace(ilabel=ilabel, olabel=olabel))
    return FstFile(arc_type, int(rows.source[0]), rows, inputs, outputs, from_text=True)


def _labels_per_arc(text: str, kaldi: bool) -> int:
    """Guess whether an arc's line has one label or two.

    Four fields may be `source target label weight` or `source target input output`.
    """
    widths = {n for n in (3, 5) if re.search(rf"(?m)^[ \t]*\S+([ \t]+\S+){{{n - 1}}}[ \t]*$", text)}
    if widths or kaldi:
        return 1 if 3 in widths and 5 not in widths else 2
    weight = r"(?m)^[ \t]*(\S+[ \t]+){3}(-?\d*\.\d+(e[-+]?\d+)?|-\d+)[ \t]*$"
    numbered = not re.search(r"(?m)^[ \t]*(\S+[ \t]+){3}\S*[^-+.e\d\s]", text)
    named = re.search(r"(?m)^[ \t]*(\S+[ \t]+){2}\S*[^\d\s]", text)
    return 1 if re.search(weight, text) or (numbered and named) else 2


def _labels(side: Ints, names: list[str], rows: Rows) -> tuple[Ints, Symbols | None]:
    """Return one side's labels: the numbers as written, or new numbers with a symbol table."""
    used = {place: names[place] for place in np.unique(side[rows.target >= 0]).tolist()}
    table = np.zeros(len(names), np.int32)
    if all(map(_is_label, used.values())):
        table[list(used)] = list(map(int, used.values()))
        return table[side], None
    if all(_is_label(name.removeprefix("-")) for name in used.values()):
        raise ValueError(f"the label {min(used.values())} is negative")
    empty = {EPSILON, "<epsilon>"} & {name.lower() for name in used.values()} or {"0"}
    symbols = {place + 1: name for place, name in used.items() if name.lower() not in empty}
    table[[label - 1 for label in symbols]] = list(symbols)
    return np.where(rows.target >= 0, table[side], 0), symbols


def _is_label(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) < 10


def _renumber_states(rows: Rows) -> Rows:
    """Number the states without gaps, and give each a final weight."""
    count = len(rows.source)
    states, numbers = np.unique(np.concatenate([[-1], *rows[:2]]), return_inverse=True)
    source, target = (numbers[1:] - 1).astype(np.int32).reshape(2, count)
    bare = np.setdiff1d(np.arange(len(states) - 1, dtype=np.int32), source[target < 0])
    never = np.full(len(bare), np.inf, np.float32)
    added = (bare, 0 * bare - 1, 0 * bare, 0 * bare, never, never, 0 * bare, bare[:0])
    return Rows._make(map(np.append, rows._replace(source=source, target=target), added))


def _const_table(cursor: "_Cursor", header: _Header) -> ArcTable:
    """Read the body of a `const` FST."""

    def table(length: int, width: int) -> Ints:
        cursor.take(-cursor.at % 16 if header.aligned else 0)
        return np.frombuffer(cursor.take(4 * length * width), "<i4").reshape(length, width)

    states, arcs = table(header.states, 5), table(header.arcs, 4)
    offsets = np.append(states[:, 1], header.arcs)
    if not np.array_equal(offsets_of(states[:, 2]), offsets) or (states[:, 2] < 0).any():
        raise ValueError("its states and arcs disagree")
    return ArcTable(header.start, states[:, 0].copy().view("<f4"), offsets, arcs, header.outputs)


class _Cursor:
    """A reader of binary fields, which raises ValueError at the end of the data."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data, self.at = memoryview(data), 0

    def take(self, size: int) -> memoryview:
        """Read `size` bytes."""
        if not 0 <= size <= len(self._data) - self.at:
            raise ValueError("it is cut short")
        self.at += size
        return self._data[self.at - size : self.at]

    def rest(self) -> Ints:
        """Return the bytes that are not yet read, without reading them."""
        return np.frombuffer(self._data[self.at :], np.uint8)

    def numbers(self, form: str) -> tuple[int, ...]:
        """Read the numbers of a `struct` format."""
        return struct.unpack(form, self.take(struct.calcsize(form)))

    def string(self) -> str:
        """Read a string, which its length precedes."""
        return str(self.take(*self.numbers("<i")), "utf-8")

    def table(self) -> Symbols:
        """Read a symbol table. White space in a symbol becomes an underscore."""
        if self.numbers("<i") != (_SYMBOLS_MAGIC,):
            raise ValueError("its symbol table is damaged")
        self.take(*self.numbers("<i"))
        pairs = ((self.string(), self.numbers("<q")[0]) for _ in range(self.numbers("<qq")[1]))
        return {label: re.sub(r"\s", "_", name) or "_" for name, label in pairs}


def _string(text: str) -> bytes:
    return struct.pack("<i", len(text.encode())) + text.encode()


def _symbols(symbols: Symbols | None) -> bytes:
    if not symbols:
        return b""
    head = struct.pack("<i", _SYMBOLS_MAGIC) + _string("symbols")
    entries = (_string(name or EPSILON) + struct.pack("<q", n) for n, name in symbols.items())
    return head + struct.pack("<qq", max(symbols) + 1, len(symbols)) + b"".join(entries)
