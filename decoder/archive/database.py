"""An index's SQLite file: its tables and version, and how it is opened."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from latticework.errors import InputError, LatticeworkError

INDEX = "index.sqlite"
VERSION = 1

_APPLICATION = int.from_bytes(b"LWix")
_WAIT_SECONDS = 60
_AGAIN = "Make it again with 'latticework index --force'."
# Names and paths are bytes, since a file's name need not be UTF-8. `source` identifies the input.
# The blobs are described in layout.py. A block's id is its place in the archive, without low bits.
_TABLES = """
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE tracks (
    id INTEGER PRIMARY KEY, source TEXT NOT NULL, stamp TEXT, name BLOB NOT NULL,
    path BLOB NOT NULL, channel INTEGER
);
CREATE INDEX tracks_by_source ON tracks (source);
CREATE INDEX tracks_by_name ON tracks (name);
CREATE TABLE transcripts (
    track INTEGER PRIMARY KEY, language TEXT NOT NULL, text TEXT NOT NULL, times BLOB NOT NULL,
    terms BLOB NOT NULL
);
CREATE INDEX transcripts_by_language ON transcripts (language);
CREATE TABLE sounds (track INTEGER PRIMARY KEY, symbols BLOB NOT NULL);
CREATE TABLE terms (
    id INTEGER PRIMARY KEY, text TEXT NOT NULL, symbols BLOB NOT NULL, rarity REAL NOT NULL,
    UNIQUE (text, symbols)
);
CREATE TABLE postings (
    term INTEGER, track INTEGER, occurrences BLOB NOT NULL, PRIMARY KEY (term, track)
) WITHOUT ROWID;
CREATE TABLE blocks (id INTEGER PRIMARY KEY, arcs BLOB NOT NULL)
"""


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """Open an index, as it is at this moment. A fault that the caller meets is called damage."""
    path = folder if folder.name == INDEX and folder.is_file() else folder / INDEX
    if not path.is_file():
        problem = f"is not an index: it has no {INDEX}" if folder.exists() else "does not exist"
        raise InputError(f"{folder}: {problem}. Give the --out folder of 'latticework index'.")
    # Where the file can be written, SQLite first undoes what a killed writer left half done.
    with _connected(path, "rw") as database:
        try:
            database.execute("BEGIN")
            if _is_blank(database):
                raise InputError(f"{path}: is empty. Add recordings with 'latticework index'.")
            _check(database, path)
            yield database
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise sqlite3.DatabaseError(error) from error


@contextmanager
def writing(folder: Path, force: bool = False) -> Iterator[sqlite3.Connection]:
    """Open an index to add to it, making it if there is none. `force` first deletes any."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for ending in ("-journal", "") if force else ():
        (folder / f"{INDEX}{ending}").unlink(missing_ok=True)
    with _connected(path := folder / INDEX, "rwc") as database:
        with transaction(database):
            # SQLite takes a file of a few bytes for an empty one.
            if _is_blank(database) and not path.stat().st_size:
                for statement in _TABLES.split(";"):
                    database.execute(statement)
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                database.execute(f"PRAGMA user_version = {VERSION}")
            _check(database, path)
        yield database


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """Make all of a block's changes or none, after waiting for any other writer."""
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


@contextmanager
def _connected(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    """Connect, with a rollback journal: a write-ahead log cannot be read in a read-only folder."""
    try:
        address = f"{path.absolute().as_uri()}?mode={mode}"
        connection = sqlite3.connect(address, _WAIT_SECONDS, isolation_level=None, uri=True)
        with closing(connection) as database:
            yield database
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        if code.startswith("BUSY"):
            problem = "another program has locked it. Wait for that to finish."
        elif code == "READONLY_ROLLBACK":
            problem = "its indexing was killed. Search it once with the right to write there."
        elif code.startswith(("CANTOPEN", "READONLY", "FULL", "IOERR", "PERM")):
            problem = f"cannot be used ({error}). Check its permissions and the free space."
        else:
            problem = f"is damaged, or is not an index ({error}). {_AGAIN}"
        raise LatticeworkError(f"{path}: {problem}") from None


def _is_blank(database: sqlite3.Connection) -> bool:
    return not database.execute("SELECT 1 FROM sqlite_master").fetchone()


def _check(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise InputError(
            f"{path}: is not an index of ours. Choose another folder, or replace it with "
            "'latticework index --force'."
        )
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade Latticework."
        )
