"""Reads from an open index what a query needs."""

import json
import os
import sqlite3
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticework._ragged import distinct, offsets_of, ranges
from latticework._types import Flags, Ints
from latticework.decoder.archive.layout import (
    ARC,
    BLOCK_BITS,
    POSTING,
    TRACK_BITS,
    WORD_START,
    probabilities,
)
from latticework.decoder.archive.spans import Spans
from latticework.decoder.archive.word_graph import WordGraph

_AMONG = "IN (SELECT value FROM json_each(?))"
_LANGUAGES = """
WITH RECURSIVE seen(code) AS (
    SELECT min(language) FROM transcripts UNION ALL
    SELECT (SELECT min(language) FROM transcripts WHERE language > code)
    FROM seen WHERE code NOT NULL
) SELECT code FROM seen WHERE code NOT NULL
"""


class TrackName(NamedTuple):
    """How hits name a track."""

    id: str
    path: str
    channel: int | None


class IndexReader:
    """Reads an index within one transaction."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._occurrences: dict[str, tuple[Spans, Flags]] = {}

    @cached_property
    def languages(self) -> list[str]:
        """The recordings' ISO codes. That of an unknown language is empty."""
        return [code for (code,) in self._database.execute(_LANGUAGES)]

    def term_ids(self, term: str) -> list[int]:
        """Return a term's numbers. It has one for each way that it sounds."""
        return [
            n for (n,) in self._database.execute("SELECT id FROM terms WHERE text = ?", (term,))
        ]

    def homophones(self, variants: Sequence[bytes], rarity: float) -> list[str]:
        """Return the terms of at least this rarity that sound like one of the variants."""
        query = "SELECT text FROM terms WHERE symbols = ? AND rarity >= ?"
        return [row[0] for way in variants for row in self._database.execute(query, (way, rarity))]

    def occurrences(self, term: str) -> tuple[Spans, Flags]:
        """Return where a term may have been said, with posteriors, and which are in transcripts."""
        if term in self._occurrences:
            return self._occurrences[term]
        query = f"SELECT track, occurrences FROM postings WHERE term {_AMONG}"
        tracks, rows = self._records(query, self.term_ids(term), POSTING)
        starts = tracks << TRACK_BITS | rows["start"]
        order = starts.argsort(kind="stable")
        spans = Spans(starts, starts + rows["length"], probabilities(rows["posterior"]))
        return self._occurrences.setdefault(term, (spans.take(order), rows["chosen"][order] > 0))

    def graph(self, starts: Ints, ends: Ints) -> WordGraph:
        """Return the arcs that begin in any of these stretches."""
        starts = np.maximum(starts, ends >> TRACK_BITS << TRACK_BITS)
        firsts = starts >> BLOCK_BITS
        wanted = distinct(ranges(firsts, (ends >> BLOCK_BITS) - firsts + 1))
        query = f"SELECT id, arcs FROM blocks WHERE id {_AMONG} ORDER BY id"
        blocks, arcs = self._records(query, wanted.tolist(), ARC)
        places = blocks << BLOCK_BITS | arcs["start"]
        opened, closed = places.searchsorted(starts), places.searchsorted(ends, "right")
        changes = [np.bincount(rows, minlength=len(places) + 1) for rows in (opened, closed)]
        rows = np.flatnonzero((changes[0] - changes[1]).cumsum()[:-1])
        return WordGraph(places[rows], arcs.take(rows), self._sounds)

    @cached_property
    def symbols(self) -> Ints:
        """The phones or letters of all the transcripts, with marks at the starts of words."""
        return np.frombuffer(b"".join(self._transcribed[1]), np.uint8)

    def places(self, words: Ints) -> Ints:
        """Return the middles of the transcripts' words, which are counted as in `symbols`."""
        tracks, blobs = self._transcribed
        ends = offsets_of(np.fromiter(map(len, blobs), np.int64, len(blobs)))
        firsts = np.flatnonzero(self.symbols >= WORD_START).searchsorted(ends[:-1])
        rows = firsts.searchsorted(words, "right") - 1
        owners = np.array(tracks, np.int64)[rows]
        query = f"SELECT track, times FROM transcripts WHERE track {_AMONG} ORDER BY track"
        numbers, times = self._records(query, distinct(owners).tolist(), np.dtype("<u4"))
        at = numbers.searchsorted(owners) + words - firsts[rows]
        return np.asarray(owners << TRACK_BITS | times[at])

    def names(self, tracks: Ints) -> dict[int, TrackName]:
        """Return the tracks' names. An id that several files share gives way to the path."""
        query = f"""
            SELECT id, name, path, channel,
                EXISTS (SELECT 1 FROM tracks WHERE name = own.name AND path != own.path)
            FROM tracks AS own WHERE id {_AMONG}"""
        names = {}
        for number, name, path, channel, shared in self._select(query, distinct(tracks).tolist()):
            name, path = name.decode(errors="surrogatepass"), os.fsdecode(path)
            if shared:
                name = path if os.path.basename(path).startswith(name) else f"{path}:{name}"  # noqa: PTH119
            names[number] = TrackName(name, path, channel)
        return names

    def contexts(self, spans: Spans, width: int) -> list[str]:
        """Return the transcript at each span, with `width` words before and after it."""
        tracks = distinct(owners := spans.starts >> TRACK_BITS).tolist()
        query = f"SELECT track, times, text FROM transcripts WHERE track {_AMONG} ORDER BY track"
        rows = self._select(query, tracks)
        numbers, times = _unpacked(rows, np.dtype("<u4"))
        places = numbers << TRACK_BITS | times
        text = "".join(row[2] + " " for row in rows if row[1]).encode()
        gaps = np.append(0, 1 + np.flatnonzero(np.frombuffer(text, np.uint8) == ord(" ")))
        firsts = np.maximum(places.searchsorted(spans.starts) - width, numbers.searchsorted(owners))
        lasts = places.searchsorted(spans.ends) + width
        lasts = np.minimum(lasts, numbers.searchsorted(owners, "right"))
        bounds = zip(gaps[firsts].tolist(), gaps[lasts].tolist(), strict=True)
        return [text[first:last].decode()[:-1] for first, last in bounds]

    @cached_property
    def _transcribed(self) -> tuple[list[int], list[bytes]]:
        rows = self._database.execute("SELECT track, symbols FROM sounds ORDER BY track").fetchall()
        return [row[0] for row in rows], [row[1] for row in rows]

    def _sounds(self, terms: Ints) -> list[tuple[bytes, float]]:
        query = f"SELECT symbols, rarity FROM terms WHERE id {_AMONG} ORDER BY id"
        return self._select(query, terms.tolist())

    def _select(self, query: str, keys: Iterable[int]) -> list[Any]:
        return self._database.execute(query, (json.dumps(keys),)).fetchall()

    def _records(
        self, query: str, keys: Iterable[int], kind: np.dtype[Any]
    ) -> tuple[Ints, NDArray[Any]]:
        return _unpacked(self._select(query, keys), kind)


def _unpacked(rows: list[Any], kind: np.dtype[Any]) -> tuple[Ints, NDArray[Any]]:
    """Return the records of rows of a key and a blob, and the key of each record."""
    blobs = [row[1] for row in rows]
    counts = np.fromiter(map(len, blobs), np.int64, len(rows)) // kind.itemsize
    keys = np.array([row[0] for row in rows], np.int64)
    return keys.repeat(counts), np.frombuffer(b"".join(blobs), kind)
