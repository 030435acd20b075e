"""What an index keeps of a recording: a word graph, each term's occurrences, and the transcript.

The graph is the lattice with its states merged by time, as in time-based merging for indexing
(TMI). Its nodes are times in milliseconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from latticework import _native
from latticework._ragged import offsets_of, ranges, ranks_in_runs, row_of
from latticework._types import Flags, Floats, Ints
from latticework.decoder.archive.layout import (
    ARC,
    BLOCK_BITS,
    MAX_PAUSE,
    POSTING,
    WORD_START,
    Track,
    quantized,
)
from latticework.decoder.archive.sounds import NOISE, PAUSE, PHONES, Sound, shared_pronouncer
from latticework.decoder.archive.terms import Terms, readings_of
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.lattice.lm_rescoring import is_filler
from latticework.decoder.lattice.words import Word, decided_words
from latticework.errors import InputError, LimitError
from latticework.models.settings import Decision

_LEAST_ARC, _LEAST_POSTING = 2.5e-5, 3e-4
_ARCS_A_BLOCK = 150
_MAX_HOURS = 500
_ENGLISH_SHARE, _ENGLISH_RARITY = 0.6, 13
_SILENCE, _UNKNOWN = "", "<unk>"


@dataclass(frozen=True)
class _Arcs:
    """Arcs between times, as columns."""

    starts: Ints
    ends: Ints
    words: Ints
    masses: Floats

    def take(self, rows: Ints | Flags) -> "_Arcs":
        return _Arcs(*[column[rows] for column in vars(self).values()])

    @classmethod
    def joined(cls, parts: Sequence["_Arcs"]) -> "_Arcs":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def merged(self) -> "_Arcs":
        """Return the arcs in order, with those of one word and the same times made one."""
        arcs = self.take(np.lexsort((self.words, self.ends, self.starts)))
        keys = np.stack([arcs.starts, arcs.ends, arcs.words])
        firsts = np.diff(keys, prepend=-1).any(axis=0)
        masses = np.bincount(firsts.cumsum() - 1, arcs.masses, firsts.sum()).astype(np.float64)
        return _Arcs(arcs.starts[firsts], arcs.ends[firsts], arcs.words[firsts], masses)


def tracks_of(
    lattices: Sequence[Lattice], decision: Decision, language: str | None, offset: float = 0
) -> list[Track]:
    """Return a track for each channel of a recording's lattices, and one if there are none.

    `language` is that of the lattices that state none. `offset` seconds are added to all times.
    """

    def channel(lattice: Lattice) -> int:
        return -1 if lattice.span.channel is None else lattice.span.channel

    ordered = sorted(lattices, key=lambda lattice: (channel(lattice), lattice.span.seconds(0)))
    groups = [list(group) for _, group in groupby(ordered, channel)]
    return [_track(group, decision, language, offset) for group in groups or [[]]]


def _track(
    lattices: list[Lattice], decision: Decision, language: str | None, offset: float
) -> Track:
    ids = {"": 0}
    spoken = _timed_arcs(lattices, ids, offset)
    said = [word for lattice in lattices for word in decided_words(lattice, decision)]
    said = [word for word in said if word.word.split() and not _is_silent(word.word)]
    stated = [lattice.language for lattice in lattices if lattice.language]
    language = max(stated, key=stated.count) if stated else language or _guess(lattices, said)
    bounds = np.array([(word.start, word.end) for word in said]).reshape(-1, 2)
    starts, ends = np.rint(1000 * (bounds + offset)).astype(np.int64).T
    labels = np.array([ids.setdefault(word.word, len(ids)) for word in said], np.int64)
    transcript = _Arcs(starts, np.maximum(ends, starts + 2), labels, np.zeros(len(said)))

    used = set(np.concatenate([spoken.words, labels]).tolist())
    readings = [_readings(word, language) if n in used else [] for word, n in ids.items()]
    terms = sorted({term for ways in readings for way in ways for term in way})
    sounds = {term: _sound(term, language) for term in terms}
    graph = _split(spoken, readings, terms).merged()
    postings, confidences = _occurrences(graph, _split(transcript, readings, terms))
    symbols = bytearray()
    for label in labels.tolist():
        first = len(symbols)
        symbols += b"".join(sounds[term].variants[0] for term in readings[label][-1])
        symbols[first] |= WORD_START
    is_word = np.array([term not in (_SILENCE, _UNKNOWN) for term in terms], bool)
    return Track(
        lattices[0].span.channel if lattices else None,
        language,
        sounds,
        _packed_arcs(graph, confidences, terms),
        postings[is_word[postings["term"]]],
        " ".join("\xa0".join(word.word.split()) for word in said),
        np.maximum.accumulate((starts + ends) // 2),
        bytes(symbols),
    )


def _timed_arcs(lattices: list[Lattice], ids: dict[str, int], offset: float) -> _Arcs:
    """Return the segments' likely arcs, with pauses between segments. New words join `ids`."""
    empty: Ints = np.zeros(0, np.int64)
    parts, last = [_Arcs(empty, empty, empty, np.zeros(0))], empty
    for lattice in lattices:
        times, arcs = _state_times(lattice, offset), lattice.arcs
        words = np.array([ids.setdefault(word, len(ids)) for word in lattice.words])[arcs.word]
        whole = _Arcs(times[arcs.source], times[arcs.target], words, lattice.posteriors()).merged()
        parts.append(whole.take((whole.masses >= _LEAST_ARC) & (whole.ends > whole.starts)))
        if len(last) and last[0] < times[0]:
            parts.append(_Arcs(last, times[:1], np.zeros(1, np.int64), np.ones(1)))
        last = times[-1:]
    return _Arcs.joined(parts)


def _state_times(lattice: Lattice, offset: float) -> Ints:
    """Return each state's time in even milliseconds, with every word lasting at least two."""
    span, arcs = lattice.span, lattice.arcs
    spoken = arcs.word > 0
    if not lattice.frames.any() and spoken.any():
        raise InputError("Its lattice has no times, which hits need. Index its audio instead.")
    seconds = offset + (span.start + lattice.frames * float(span.frame_shift)) / span.rate
    if seconds.max() > 3600 * _MAX_HOURS:
        raise LimitError(f"It lasts over {_MAX_HOURS} hours. Split it.")
    times: Ints = 2 * np.rint(500 * seconds).astype(np.int64)
    while (times[arcs.target] < (least := times[arcs.source] + 2 * spoken)).any():
        np.maximum.at(times, arcs.target, least)
    return times


def _is_silent(word: str) -> bool:
    return is_filler(word) and word != "[unk]"


def _guess(lattices: Sequence[Lattice], said: Sequence[Word]) -> str:
    """Return `en` for English phones or mostly ordinary English words, and else no language."""
    if any(set(PHONES) <= set(lattice.phones) for lattice in lattices):
        return "en"
    entries = [shared_pronouncer().listed(word.word.lower().strip(".,?!")) for word in said]
    ordinary = sum(entry is not None and entry.rarity < _ENGLISH_RARITY for entry in entries)
    return "en" if ordinary >= _ENGLISH_SHARE * len(said) else ""


def _readings(word: str, language: str) -> list[Terms]:
    """Return a lattice's word as terms: as it is written, and as it is said if that differs."""
    if word.lower() in (_UNKNOWN, "[unk]"):
        return [(_UNKNOWN,)]
    return ([] if _is_silent(word) else readings_of(word, language)[:2]) or [(_SILENCE,)]


def _sound(term: str, language: str) -> Sound:
    if term in (_SILENCE, _UNKNOWN):
        return Sound((bytes([NOISE if term else PAUSE]),), 0)
    return shared_pronouncer()(term, language == "en")


def _split(arcs: _Arcs, readings: list[list[Terms]], terms: list[str]) -> _Arcs:
    """Replace each word by a chain of terms for each of its readings, which share its time.

    The nodes inside a chain are odd, so that no other word leads into it.
    """
    numbers = {term: number for number, term in enumerate(terms)}
    rows = [
        (numbers[t], n, len(way)) for ways in readings for way in ways for n, t in enumerate(way)
    ]
    sizes = np.array([sum(map(len, ways)) for ways in readings])
    table = np.array(rows, np.int64).reshape(-1, 3)
    term, place, count = table[ranges(offsets_of(sizes)[arcs.words], sizes[arcs.words])].T
    arcs = arcs.take(row_of(sizes[arcs.words]))
    starts, ends = (
        (arcs.starts + (arcs.ends - arcs.starts) * at // count) | (at % count > 0)
        for at in (place, place + 1)
    )
    return _Arcs(starts, np.maximum(ends, starts + 1), term, arcs.masses)


def _occurrences(graph: _Arcs, transcript: _Arcs) -> tuple[NDArray[np.void], Floats]:
    """Merge each term's arcs that overlap. Return them, and each arc's occurrence's posterior."""
    arcs, count = _Arcs.joined([graph, transcript]), len(graph.words)
    chosen = np.arange(len(arcs.words)) >= count
    apart = arcs.words << 32
    ranks = np.where(chosen, np.inf, arcs.masses)
    leaders = _native.overlap_leaders(apart + arcs.starts, apart + arcs.ends, ranks, 0.5)
    totals = np.bincount(leaders, arcs.masses, len(leaders)).astype(np.float64)
    rows = np.flatnonzero(
        (totals >= _LEAST_POSTING) | (chosen & (leaders == np.arange(len(leaders))))
    )
    rows = rows[np.lexsort((arcs.starts[rows], arcs.words[rows]))]
    postings = np.zeros(len(rows), [("term", "<i4"), ("posting", POSTING)])
    postings["term"], columns = arcs.words[rows], postings["posting"]
    columns["start"], columns["posterior"] = arcs.starts[rows], quantized(totals[rows])
    columns["length"] = np.minimum(arcs.ends - arcs.starts, 0xFFFF)[rows]
    columns["chosen"] = chosen[rows]
    return postings, totals[leaders[:count]]


def _packed_arcs(
    graph: _Arcs, confidences: Floats, terms: list[str]
) -> dict[int, NDArray[np.void]]:
    """Return the likeliest arcs of each block of time, in their stored form."""
    nodes, numbers = np.unique([graph.starts, graph.ends], return_inverse=True)
    sources, targets = numbers.reshape(2, -1)
    leaving, entering = (np.bincount(at, graph.masses, len(nodes)) for at in (sources, targets))
    # A word with two readings counts twice, but only on one side of each of its nodes.
    visits = np.where(leaving > 1.5 * entering, np.minimum(leaving, 1), leaving)
    lengths, blocks = graph.ends - graph.starts, graph.starts >> BLOCK_BITS
    arcs = np.zeros(len(lengths), ARC)
    arcs["start"], arcs["length"] = graph.starts % (1 << BLOCK_BITS), np.minimum(lengths, 0xFFFF)
    arcs["term"], arcs["posterior"] = graph.words, quantized(graph.masses)
    arcs["transition"] = quantized(graph.masses / visits[sources])
    arcs["confidence"] = quantized(confidences)
    order = np.lexsort((-graph.masses, blocks))
    rows = np.sort(order[ranks_in_runs(blocks[order]) < _ARCS_A_BLOCK])
    is_pause = np.array([term == _SILENCE for term in terms], bool)[graph.words]
    rows = rows[~(is_pause & (lengths > MAX_PAUSE))[rows]]
    keys, firsts = np.unique(blocks[rows], return_index=True)
    return dict(zip(keys.tolist(), np.split(arcs[rows], firsts)[1:], strict=True))
