"""Lattices as FSTs: Kaldi's `Lattice` and `CompactLattice`, and OpenFst's standard arcs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from latticework._ragged import offsets_of, ranges, row_of
from latticework._types import Ints
from latticework.decoder.formats.foreign import (
    KALDI_HMMS,
    durations,
    ordered,
    plain_arcs,
    timed_by_lengths,
)
from latticework.decoder.lattice.lattice import Alignment, Lattice
from latticework.errors import InputError
from latticework.graphs.fst.files import COMPACT, LATTICE, STANDARD, FstFile, Rows
from latticework.models.settings import Weights
from latticework.models.symbols import Symbols, names_of

KALDI_WEIGHT = 10.0
"""Kaldi's files hold no weight. This is the inverse of its usual acoustic scale."""
NUMBERED = "there is no symbol table, so the words are numbers. Give one with --words."

_PLACEHOLDER = 1  # the transition id that only keeps time
_DURATION = re.compile(r"(\d{1,9})x(\d{1,6})us")
_MAX_WRITTEN_FRAMES = 1 << 27
_UNTIMED = "its paths disagree in their numbers of frames, so it has no times."


def lattice_of_fst(file: FstFile, words: Symbols | None, shift: float) -> tuple[Lattice, list[str]]:
    """The lattice, and what could not be kept. Raises ValueError."""
    rows, symbols = file.rows, file.outputs if file.outputs is not None else words
    if file.start < 0:
        raise ValueError("it is empty")
    final = int(rows.source.max(initial=-1)) + 1
    if rows.target.max(initial=-1) >= final:
        raise ValueError("an arc leads to no state")
    if file.has_pairs and not file.has_strings:
        rows = _without_chains(rows, file.start, final)
    labels, word = np.unique(rows.olabel, return_inverse=True)
    target = np.where(rows.target < 0, final, rows.target)
    arcs = plain_arcs(rows.source, target, word, graph=rows.cost, acoustic=rows.acoustic)
    lattice, _, kept = ordered(names_of(labels.tolist(), symbols), arcs, file.start, final)
    lattice = replace(lattice, merged=True, weights=Weights(KALDI_WEIGHT if file.has_pairs else 1))
    rows, warnings = rows.take(kept), [NUMBERED] * (symbols is None and len(lattice.words) > 1)

    lengths = rows.lengths
    if not file.has_pairs:
        labels, places = np.unique(rows.ilabel, return_inverse=True)
        found = [_DURATION.fullmatch((file.inputs or {}).get(n, "")) for n in labels.tolist()]
        lengths = np.array([int(match[1]) if match else 0 for match in found])[places]
        shift = next((int(match[2]) / 1e6 for match in found if match), shift)
        if not any(found) and rows.ilabel.any() and (rows.ilabel != rows.olabel).any():
            warnings.append("its input labels are not kept.")
    if (with_times := timed_by_lengths(lattice, lengths, shift)) is None:
        return lattice, [*warnings, _UNTIMED]
    if (rows.strings < 0).any():
        raise ValueError("a transition id is negative")
    return _aligned(with_times, rows) if (
        rows.strings != _PLACEHOLDER
    ).any() else with_times, warnings


def kaldi_fst(lattice: Lattice, labels: Sequence[int], compact: bool) -> FstFile:
    """`labels` gives each word's number."""
    arcs, lengths, alignment = lattice.arcs, durations(lattice), lattice.alignment
    if lengths.sum(dtype=np.int64) > _MAX_WRITTEN_FRAMES:
        raise InputError("The lattice is too large for Kaldi's form, which lists frames. Prune it.")
    if lattice.hmms == KALDI_HMMS and arcs.stays.any():
        stays = ranges(arcs.first_stay, arcs.stays)
        strings = np.repeat(alignment.pdf[stays], alignment.frames[stays])
    else:
        strings = np.full(lengths.sum(), _PLACEHOLDER, np.int32)
    word, graph = np.array(labels, np.int32)[arcs.word], arcs.language + arcs.graph
    rows = Rows(arcs.source, arcs.target, word, word, graph, arcs.acoustic, lengths, strings)
    if not compact:
        return FstFile(LATTICE, 0, _with_finals(_as_chains(rows, len(lattice.frames) - 1)))
    return FstFile(COMPACT, 0, _with_finals(rows))


def standard_fst(lattice: Lattice) -> FstFile:
    """Each arc has its total cost, and writes its word. It reads its duration, as `12x10000us`."""
    arcs, step = lattice.arcs, round(1e6 * lattice.span.frame_shift / lattice.span.rate)
    lengths, places = np.unique(np.append(0, durations(lattice)), return_inverse=True)
    inputs = {n: f"{length}x{step}us" * bool(n) for n, length in enumerate(lengths.tolist())}
    none = np.zeros(len(arcs.word), np.int32)
    rows = Rows(
        arcs.source, arcs.target, places[1:], arcs.word, lattice.costs, 0.0 * none, none, none[:0]
    )
    return FstFile(STANDARD, 0, _with_finals(rows), inputs, dict(enumerate(lattice.words)))


def _with_finals(rows: Rows) -> Rows:
    """Arcs into the highest state become final weights, if each of them can."""
    last = int(rows.target.max())
    ending = rows.target == last
    finals = rows.source[ending]
    if len(np.unique(finals)) == len(finals) and not rows.ilabel[ending].any():
        rows = rows._replace(target=np.where(ending, -1, rows.target))
        states = np.setdiff1d(np.arange(last), finals)
    else:
        states = np.arange(last + 1)
    costs, zeros = np.where(states == last, 0, np.inf), 0 * states
    added = (states, zeros - 1, zeros, zeros, costs, costs, zeros, zeros[:0])
    return Rows._make(map(np.append, rows, added))


def _as_chains(rows: Rows, final: int) -> Rows:
    """An arc for each frame. The first of a chain has the word and the costs. A chain with no word
    begins with an arc that reads nothing, which marks the end of the word before it.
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
    source, target = (
        np.where(first, rows.source[owner], after - 1),
        np.where(last, ends[owner], after),
    )
    carried = (column[owner] * first for column in (rows.olabel, rows.cost, rows.acoustic))
    return Rows._make([source, target, inputs, *carried, 0 * owner, owner[:0]])


def _without_chains(rows: Rows, start: int, states: int) -> Rows:
    """Joins each run of arcs with no branch, second word or epsilon into one, with a string."""
    rows = rows.take(rows.cost != np.inf)
    place, arcs = np.arange(len(rows.source)), np.flatnonzero(rows.target >= 0)
    entering = np.zeros(states, np.int64)
    entering[rows.target[arcs]] = arcs
    plain = np.bincount(rows.target[arcs], minlength=states) == 1
    plain &= (np.bincount(rows.source, minlength=states) == 1) & (np.arange(states) != start)
    follows = plain[rows.source] & (rows.olabel == 0) & (rows.ilabel != 0) & (rows.target >= 0)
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


def _aligned(lattice: Lattice, rows: Rows) -> Lattice:
    """A stay is a run of one transition id."""
    offsets, strings = offsets_of(rows.lengths), rows.strings
    begins = np.append(True, strings[1:] != strings[:-1])
    begins[offsets[:-1][rows.lengths > 0]] = True
    starts: Ints = np.flatnonzero(begins).astype(np.int32)
    bounds = np.searchsorted(starts, offsets).astype(np.int32)
    frames = np.diff(starts, append=np.int32(len(strings)))
    return replace(
        lattice,
        arcs=replace(lattice.arcs, first_stay=bounds[:-1], stays=np.diff(bounds)),
        alignment=Alignment(strings[starts], frames, np.full(len(starts), -1, np.int32)),
        hmms=KALDI_HMMS,
    )
