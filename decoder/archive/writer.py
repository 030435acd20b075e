"""Adds recordings to an index, and removes them."""

import json
import os
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework.decoder.archive.database import transaction
from latticework.decoder.archive.layout import BLOCK_BITS, TRACK_BITS, Track

_BLOCKS = TRACK_BITS - BLOCK_BITS


@dataclass(frozen=True)
class Origin:
    """Which recording an index's tracks came from."""

    source: str
    """Identifies it. A recording that is added again replaces the one with its source."""
    stamp: str | None
    """Changes when the recording does. None if that cannot be told."""
    name: str
    path: Path


class IndexWriter:
    """Changes an open index. Each call is one transaction, so a kill leaves the index whole."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def adopt(self, settings: Mapping[str, object]) -> list[str]:
        """Record the settings, unless the recordings were made with others. Return those names."""
        values = {name: json.dumps(value) for name, value in settings.items()}
        with transaction(database := self._database):
            if not database.execute("SELECT 1 FROM tracks").fetchone():
                database.execute("DELETE FROM settings")
            known = dict(database.execute("SELECT name, value FROM settings"))
            changed = [name for name, value in values.items() if known.get(name, value) != value]
            if not changed:
                database.executemany("INSERT OR IGNORE INTO settings VALUES (?, ?)", values.items())
        return changed

    def holds(self, origin: Origin) -> bool:
        """Return whether the index has this recording, unchanged."""
        query = "SELECT 1 FROM tracks WHERE source = ? AND stamp = ?"
        return bool(self._database.execute(query, (origin.source, origin.stamp)).fetchall())

    def add(self, recordings: Iterable[tuple[Origin, Sequence[Track]]]) -> None:
        """Add recordings, in place of any earlier versions."""
        with transaction(self._database):
            for origin, tracks in recordings:
                self._remove(origin.source)
                for track in tracks:
                    self._insert(origin, track)

    def forget_missing(self) -> int:
        """Remove the recordings whose files are gone, and return how many there were."""
        with transaction(self._database):
            rows = self._database.execute("SELECT DISTINCT source, path FROM tracks").fetchall()
            gone = [source for source, path in rows if not Path(os.fsdecode(path)).exists()]
            for source in gone:
                self._remove(source)
        return len(gone)

    def _insert(self, origin: Origin, track: Track) -> None:
        run, run_each = self._database.execute, self._database.executemany
        name = origin.name.encode(errors="surrogatepass")
        row = origin.source, origin.stamp, name, os.fsencode(origin.path), track.channel
        number = run("INSERT INTO tracks VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0
        terms = [(term, sound.variants[0], sound.rarity) for term, sound in track.sounds.items()]
        run_each("INSERT OR IGNORE INTO terms VALUES (NULL, ?, ?, ?)", terms)
        query = "SELECT id FROM terms WHERE text = ? AND symbols = ?"
        ids = np.array([run(query, term[:2]).fetchone()[0] for term in terms], "<u4")
        posted, firsts = np.unique(track.postings["term"], return_index=True)
        lists = np.split(track.postings["posting"], firsts)[1:]
        pairs = zip(ids[posted].tolist(), lists, strict=True)
        run_each(
            "INSERT INTO postings VALUES (?, ?, ?)", [(t, number, p.tobytes()) for t, p in pairs]
        )
        for block, arcs in track.blocks.items():
            stored = arcs.copy()
            stored["term"] = ids[arcs["term"]]
            run("INSERT INTO blocks VALUES (?, ?)", (number << _BLOCKS | block, stored.tobytes()))
        blobs = track.times.astype("<u4").tobytes(), ids[posted].tobytes()
        text = track.text.encode(errors="replace").decode()
        run(
            "INSERT INTO transcripts VALUES (?, ?, ?, ?, ?)", (number, track.language, text, *blobs)
        )
        run("INSERT INTO sounds VALUES (?, ?)", (number, track.symbols))

    def _remove(self, source: str) -> None:
        run = self._database.execute
        query = "SELECT id, terms FROM tracks JOIN transcripts ON track = id WHERE source = ?"
        for number, terms in run(query, (source,)).fetchall():
            keys = [(term, number) for term in np.frombuffer(terms, "<u4").tolist()]
            self._database.executemany("DELETE FROM postings WHERE term = ? AND track = ?", keys)
            bounds = number << _BLOCKS, (number + 1) << _BLOCKS
            run("DELETE FROM blocks WHERE id >= ? AND id < ?", bounds)
            run("DELETE FROM transcripts WHERE track = ?", (number,))
            run("DELETE FROM sounds WHERE track = ?", (number,))
            run("DELETE FROM tracks WHERE id = ?", (number,))
