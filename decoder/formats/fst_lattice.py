"""Lattices as FSTs: Kaldi's `Lattice` and `CompactLattice`, and OpenFst's standard arcs."""

import re
from dataclasses import replace

import numpy as np

from latticework._names import field
from latticework._ragged import distinct, offsets_of, ranges, row_of
from latticework._types import Ints
from latticework.decoder.formats import foreign
from latticework.decoder.formats.entry import Entry, Reader
from latticework.decoder.formats.foreign import KALDI_HMMS, Export, Losses, common_losses
from latticework.decoder.lattice.lattice import Alignment, Lattice
from latticework.errors import InputError
from latticework.graphs.fst import files
from latticework.graphs.fst.files import COMPACT, LATTICE, MAGIC, STANDARD, FstFile, Rows
from latticework.models.settings import Weights
from latticework.models.symbols import Symbols, names_of

KALDI_WEIGHT = 10.0
"""The LM weight for Kaldi's files, which hold none: the inverse of its usual acoustic scale."""
NUMBERED = "there is no symbol table, so the words are numbers. Give one with --words."

_PLACEHOLDER = 1  # the transition id that only keeps time
_DURATION = re.compile(r"(\d{1,9})x(\d{1,6})us")
_K2_FIELD = re.compile(r"[][\d.e+-]+")
_MAX_WRITTEN_FRAMES = 1 << 27
_UNTIMED = "its paths disagree in their numbers of frames, so it has no times."


def read_fst(entry: Entry) -> tuple[Lattice, list[str]]:
    """Parse a binary or text FST into a lattice and warnings. Raises ValueError."""
    if entry.data.startswith(MAGIC):
        file, size = files.read_binary(entry.data)
        if entry.data[size:].strip():
            raise ValueError("more bytes follow its end")
    else:
        file = files.read_text(entry.text(), kaldi=entry.kind == "kaldi")
    symbols = file.output_symbols(entry.words.read if entry.words else None)
    return _to_lattice(file, symbols, entry.frame_shift)


def _is_text_fst(lines: list[list[str]]) -> bool:
    fields = lines[0]
    wide = len(fields) > 5 and all(_K2_FIELD.fullmatch(part) for part in fields)
    return (3 <= len(fields) <= 5 or wide) and fields[0].isdigit() and fields[1].isdigit()


KALDI_READER = Reader("kaldi", "Kaldi lattice", read_fst)
OPENFST_READER = Reader("openfst", "OpenFst lattice", read_fst, MAGIC, _is_text_fst)


def _to_lattice(file: FstFile, symbols: Symbols | None, shift: float) -> tuple[Lattice, list[str]]:
    """Convert an FST to a lattice, and warnings of what could not be kept. Raises ValueError."""
    rows = file.rows
    if file.start < 0:
        raise ValueError("it is empty")
    final = int(rows.source.max(initial=-1)) + 1
    if rows.target.max(initial=-1) >= final:
        raise ValueError("an arc leads to no state")
    if file.has_pairs and not file.has_strings:
        rows = _merge_chains(rows, file.start, final)
    word = (labels := distinct(rows.olabel)).searchsorted(rows.olabel)
    target = np.where(rows.target < 0, final, rows.target)
    arcs = foreign.make_arcs(rows.source, target, word, graph=rows.cost, acoustic=rows.acoustic)
    names = names_of(labels.tolist(), symbols)
    lattice, _, arc_order = foreign.sort_topologically(names, arcs, file.start, final)
    lattice = replace(lattice, merged=True, weights=Weights(KALDI_WEIGHT if file.has_pairs else 1))
    rows, warnings = rows.take(arc_order), [NUMBERED] * (symbols is None and len(lattice.words) > 1)

    lengths = rows.lengths
    if not file.has_pairs:
        labels, places = np.unique(rows.ilabel, return_inverse=True)
        matches = [_DURATION.fullmatch((file.inputs or {}).get(n, "")) for n in labels.tolist()]
        lengths = np.array([int(match[1]) if match else 0 for match in matches])[places]
        shift = next((int(match[2]) / 1e6 for match in matches if match), shift)
        if not any(matches) and rows.ilabel.any() and (rows.ilabel != rows.olabel).any():
            warnings.append("its input labels are not kept.")
    if (timed := foreign.times_from_lengths(lattice, lengths, shift)) is None:
        return lattice, [*warnings, _UNTIMED]
    if (rows.strings < 0).any():
        raise ValueError("a transition id is negative")
    has_alignment = (rows.strings != _PLACEHOLDER).any()
    return _with_alignment(timed, rows) if has_alignment else timed, warnings


def write_kaldi(export: Export, compact: bool = True, text: bool = False) -> bytes:
    """Return an archive's entry: the id, a space, and a `CompactLattice` or else a `Lattice`."""
    lattice, labels = export.lattice, list(map(export.word_id, export.lattice.words))
    arcs, lengths, alignment = lattice.arcs, foreign.durations(lattice), lattice.alignment
    if lengths.sum(dtype=np.int64) > _MAX_WRITTEN_FRAMES:
        raise InputError("The lattice is too large for Kaldi's form, which lists frames. Prune it.")
    if lattice.hmms == KALDI_HMMS and arcs.stays.any():
        stays = ranges(arcs.first_stay, arcs.stays)
        strings = np.repeat(alignment.pdf[stays], alignment.frames[stays])
    else:
        strings = np.full(lengths.sum(), _PLACEHOLDER, np.int32)
    word, graph = np.array(labels, np.int32)[arcs.word], arcs.language + arcs.graph
    rows = Rows(arcs.source, arcs.target, word, word, graph, arcs.acoustic, lengths, strings)
    rows = rows if compact else _expand_chains(rows, len(lattice.frames) - 1)
    fst = FstFile(COMPACT if compact else LATTICE, 0, _with_finals(rows))
    key = field(export.file.id).encode(errors="backslashreplace" if text else "surrogateescape")
    return key + b" " + (b"\n" + fst.to_text() + b"\n" if text else fst.to_bytes())


def kaldi_losses(export: Export) -> Losses:
    """Return what Kaldi's formats lose."""
    lattice, weights = export.lattice, export.lattice.weights
    shift = lattice.span.frame_shift / lattice.span.rate
    flags = f"--lm-weight {weights.lm_weight:g} --word-penalty {weights.word_penalty:g}"
    return common_losses(export, transition_ids=True) | {
        "language costs apart from other graph costs": not lattice.merged,
        f"the weights; read it with {flags}": weights != Weights(KALDI_WEIGHT),
        f"the frames' length; read it with --frame-shift {shift:g}": shift != 0.01,
        "spaces in ids": field(export.file.id) != export.file.id,
    }


def write_openfst(export: Export) -> bytes:
    """Return a binary FST with standard arcs.

    An arc has its total cost, its word as output, and its duration as input, such as `12x10000us`.
    """
    lattice = export.lattice
    arcs, step = lattice.arcs, round(1e6 * lattice.span.frame_shift / lattice.span.rate)
    lengths, places = np.unique(np.append(0, foreign.durations(lattice)), return_inverse=True)
    inputs = {n: f"{length}x{step}us" * bool(n) for n, length in enumerate(lengths.tolist())}
    none = np.zeros(len(arcs.word), np.int32)
    columns = arcs.source, arcs.target, places[1:], arcs.word, lattice.costs
    rows = _with_finals(Rows(*columns, 0.0 * none, none, none[:0]))
    return FstFile(STANDARD, 0, rows, inputs, dict(enumerate(lattice.words))).to_bytes()


def openfst_losses(export: Export) -> Losses:
    """Return what an FST with standard arcs loses."""
    weighted = export.lattice.weights != Weights(1)
    return common_losses(export) | {"acoustic, language and graph costs apart": weighted}


def _with_finals(rows: Rows) -> Rows:
    """Add final weights. Arcs into the highest state become final weights if all of them can."""
    last = int(rows.target.max())
    ending = rows.target == last
    finals = rows.source[ending]
    if len(distinct(finals)) == len(finals) and not rows.ilabel[ending].any():
        rows = rows._replace(target=np.where(ending, -1, rows.target))
        states = np.flatnonzero(np.bincount(finals, minlength=last)[:last] == 0)
    else:
        states = np.arange(last + 1)
    costs, zeros = np.where(states == last, 0, np.inf), 0 * states
    added = (states, zeros - 1, zeros, zeros, costs, costs, zeros, zeros[:0])
    return Rows._make(map(np.append, rows, added))


def _expand_chains(rows: Rows, final: int) -> Rows:
    """Expand each arc to a chain with an arc for each frame, as Kaldi's `Lattice` has.

    The first arc of a chain has the word and the costs. A chain with no word begins with an epsilon
    arc, which marks the end of the word before it.
    """
    marked = (rows.lengths == 0) | (rows.olabel == 0)
    counts = rows.lengths + marked
    owner, offsets = row_of(counts), offsets_of(counts)
    place = np.arange(len(owner))
    first, last = place == offsets[owner], place == offsets[owner + 1] - 1
    after, added = final + place - owner, len(owner) - len(counts)
    ends = np.where(rows.target == final, final + added, rows.target)
    inputs = np.zeros(len(owner), np.int32)
    inputs[~(first & marked[owner])] = rows.strings
    source = np.where(first, rows.source[owner], after - 1)
    target = np.where(last, ends[owner], after)
    carried = (column[owner] * first for column in (rows.olabel, rows.cost, rows.acoustic))
    return Rows._make([source, target, inputs, *carried, 0 * owner, owner[:0]])


def _merge_chains(rows: Rows, start: int, states: int) -> Rows:
    """Merge each chain with no branch, second word or epsilon into one arc with a string."""
    rows = rows.take(rows.cost != np.inf)
    place, arcs = np.arange(len(rows.source)), np.flatnonzero(rows.target >= 0)
    entering = np.zeros(states, np.int64)
    entering[rows.target[arcs]] = arcs
    linear = np.bincount(rows.target[arcs], minlength=states) == 1
    linear &= (np.bincount(rows.source, minlength=states) == 1) & (np.arange(states) != start)
    follows = linear[rows.source] & (rows.olabel == 0) & (rows.ilabel != 0) & (rows.target >= 0)
    head, depth = np.where(follows, entering[rows.source], place), follows.astype(np.int64)
    for _ in range(len(place).bit_length()):
        head, depth = head[head], depth + depth[head]
    order = np.lexsort((depth, head))
    order = order[~follows[head[order]]]  # the rest are on cycles that nothing enters
    firsts = np.flatnonzero(depth[order] == 0)
    if not len(firsts):
        raise ValueError("it is empty")
    heads, tails = order[firsts], order[np.append(firsts[1:], len(order)) - 1]
    inputs = rows.ilabel[order]
    with np.errstate(invalid="ignore"):
        costs = [np.add.reduceat(c[order], firsts, dtype=np.float64) for c in rows[4:6]]
    lengths, words = np.add.reduceat(inputs != 0, firsts, dtype=np.int32), rows.olabel[heads]
    columns = rows.source[heads], rows.target[tails], words, words
    return Rows._make([*columns, *costs, lengths, inputs[inputs != 0]])


def _with_alignment(lattice: Lattice, rows: Rows) -> Lattice:
    """Keep Kaldi's transition ids as the alignment, with a stay for each run of one id."""
    offsets, strings = offsets_of(rows.lengths), rows.strings
    begins = np.append(True, strings[1:] != strings[:-1])
    begins[offsets[:-1][rows.lengths > 0]] = True
    starts: Ints = np.flatnonzero(begins).astype(np.int32)
    bounds = np.searchsorted(starts, offsets).astype(np.int32)
    frames = np.diff(starts, append=np.int32(len(strings)))
    arcs = replace(lattice.arcs, first_stay=bounds[:-1], stays=np.diff(bounds))
    alignment = Alignment(strings[starts], frames, np.full(len(starts), -1, np.int32))
    return replace(lattice, arcs=arcs, alignment=alignment, hmms=KALDI_HMMS)
