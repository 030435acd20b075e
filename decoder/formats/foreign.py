"""Converts between our lattices and other tools', which may lack order, times and alignments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from latticework import _native
from latticework._ragged import distinct
from latticework._types import Floats, Ints
from latticework.decoder.lattice.files import LatticeFile
from latticework.decoder.lattice.lattice import Alignment, Lattice, LatticeArcs, Span
from latticework.errors import InputError

Losses = dict[str, bool]
"""Each thing that a format cannot keep, as a warning names it, and whether this lattice has it."""

KALDI_HMMS = "kaldi"
"""Marks an alignment that holds Kaldi's transition ids."""
MAX_FRAMES = 1 << 30

_NONE = np.zeros(0, np.int32)
UNALIGNED = Alignment(_NONE, _NONE, _NONE)


def make_arcs(source: Ints, target: Ints, word: Ints, **others: Ints | Floats) -> LatticeArcs:
    """Build arcs from the named columns, with zeros in all the rest."""
    counts, costs = np.zeros(len(source), np.int32), np.zeros(len(source), np.float32)
    arcs = LatticeArcs(counts, counts, counts, costs, costs, costs, counts, counts, counts)
    columns = {"source": source, "target": target, "word": word, **others}
    with np.errstate(over="ignore"):
        return replace(arcs, **{k: v.astype(getattr(arcs, k).dtype) for k, v in columns.items()})


def sort_topologically(
    words: Sequence[str], arcs: LatticeArcs, start: int, final: int
) -> tuple[Lattice, Ints, Ints]:
    """Build a trimmed, topologically sorted lattice without times. Raises ValueError.

    Return it with the old index of each of its states and of each of its arcs. Only wordless arcs
    may enter `final`, which is the highest state.
    """
    costs = np.stack([arcs.acoustic, arcs.language, arcs.graph])
    if not ((np.abs(costs) < 1e30) | (costs == np.inf)).all():
        raise ValueError("a cost is not a number, or is out of range")
    rows = np.flatnonzero((costs < np.inf).all(axis=0))
    numbers = _native.order_states(final + 1, start, final, arcs.source[rows], arcs.target[rows])
    rows = rows[np.minimum(numbers[arcs.source[rows]], numbers[arcs.target[rows]]) >= 0]
    rows = rows[np.argsort(numbers[arcs.source[rows]], kind="stable")]
    arcs, states = arcs.take(rows), np.argsort(numbers)[np.count_nonzero(numbers < 0) :]
    used = distinct(arcs.word).tolist()
    ids = {word: n for n, word in enumerate(dict.fromkeys(["", *(words[w] for w in used)]))}
    table = np.zeros(len(words), np.int32)
    table[used] = [ids[words[w]] for w in used]
    source, target = numbers[arcs.source], numbers[arcs.target]
    arcs = replace(arcs, source=source, target=target, word=table[arcs.word])
    return Lattice(tuple(ids), np.zeros(len(states), np.int32), arcs, UNALIGNED), states, rows


def times_from_lengths(lattice: Lattice, lengths: Ints, shift: float) -> Lattice | None:
    """Add times from the frames [arcs] of each arc. Return None if paths disagree on a time."""
    frames, arcs = lattice.topology.forward(lengths.astype(np.float64), False), lattice.arcs
    if (frames[arcs.target] - frames[arcs.source] != lengths).any() or frames[-1] > MAX_FRAMES:
        return None
    return with_times(lattice, frames.astype(np.int32), shift)


def with_times(lattice: Lattice, frames: Ints, shift: float, first: int = 0) -> Lattice:
    """Return the lattice with `frames` [states] as its states' times.

    `shift` is the seconds from one frame to the next, and `first` is the frame of the start state.
    """
    rate = 16_000 if abs(shift * 16_000 - round(shift * 16_000)) < 1e-9 else 1_000_000
    samples = max(1, round(shift * rate))
    span = Span(first * samples, int(frames[-1]) * samples, rate, samples)
    return replace(lattice, frames=frames, span=span)


def durations(lattice: Lattice) -> Ints:
    """Return the number of frames [arcs] that each arc covers."""
    return np.asarray(lattice.frames[lattice.arcs.target] - lattice.frames[lattice.arcs.source])


def join_segments(file: LatticeFile) -> Lattice:
    """Concatenate a recording's segments into one lattice, as other formats need.

    Times are from the recording's start, and wordless arcs bridge the gaps between segments.
    """
    if len({lattice.span.channel for lattice in file.lattices}) > 1:
        raise InputError(
            f"'{file.id}' has a lattice for each channel, which only our own format can hold. "
            "Transcribe the channels as separate files."
        )
    if len(file.lattices) == 1 and not file.lattices[0].span.start:
        return file.lattices[0]
    ids, notes = {"": 0}, {"": 0}
    frames, parts = [np.zeros(1, np.int64)], [make_arcs(_NONE, _NONE, _NONE)]
    for lattice in file.lattices:
        base, arcs = sum(map(len, frames)), lattice.arcs
        first = max(round(lattice.span.start / lattice.span.frame_shift), int(frames[-1][-1]))
        frames.append(lattice.frames.astype(np.int64) + first)
        word = np.array([ids.setdefault(w, len(ids)) for w in lattice.words], np.int32)[arcs.word]
        note = np.array([notes.setdefault(n, len(notes)) for n in lattice.notes], np.int32)
        moved = replace(arcs, source=arcs.source + base, target=arcs.target + base, word=word)
        parts += [_gap(base - 1), replace(moved, stays=0 * arcs.stays, note=note[arcs.note])]
    if not file.lattices:
        frames, parts = frames * 2, [_gap(0)]
    if frames[-1][-1] > MAX_FRAMES:
        raise InputError(f"'{file.id}' is too long for another format. Split its recording.")
    arcs = LatticeArcs(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
    arcs = replace(arcs, first_stay=arcs.stays)
    joined = Lattice(tuple(ids), np.concatenate(frames).astype(np.int32), arcs, UNALIGNED)
    for lattice in file.lattices[:1]:
        span = replace(lattice.span, start=0)
        joined = replace(joined, weights=lattice.weights, merged=lattice.merged, span=span)
        joined = replace(joined, written=lattice.written, language=lattice.language)
    return replace(joined, notes=tuple(notes))


@dataclass(frozen=True)
class Export:
    """What a format's writer is given."""

    file: LatticeFile
    word_id: Callable[[str], int]
    """Gives a word's label, for formats that number their words."""

    @cached_property
    def lattice(self) -> Lattice:
        """The file's segments, joined into one lattice."""
        return join_segments(self.file)


def common_losses(export: Export, transition_ids: bool = False, notes: bool = False) -> Losses:
    """Return what other tools' formats lose, unless they keep `transition_ids` or SLF's `notes`."""
    lattices, arcs = export.file.lattices, export.lattice.arcs
    aligned = {x.hmms for x in lattices if x.arcs.stays.any()}
    return {
        "HMM alignments": bool(aligned - {KALDI_HMMS}),
        "the bounds of segments": len(lattices) > 1,
        "the channel": any(x.span.channel is not None for x in lattices),
        "the mark of an incomplete search": not all(x.complete for x in lattices),
        "the marks on new hotwords": any(x.new_words for x in lattices),
        "the mark that lets an LM or a search ignore its words' punctuation": not notes
        and any(x.written for x in lattices),
        "the language": any(x.language for x in lattices),
        "Kaldi's transition ids": KALDI_HMMS in aligned
        and not (transition_ids and arcs.stays.any()),
        "SLF's markers and extra fields, such as <s> and v=": not notes and bool(arcs.note.any()),
    }


def _gap(state: int) -> LatticeArcs:
    return make_arcs(np.array([state]), np.array([state + 1]), np.array([0]))
