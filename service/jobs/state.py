"""A job's settings and finished items, in an SQLite file beside its results."""

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from latticework._names import field as as_field
from latticework.errors import LatticeworkError

STATE = ".latticework-job.sqlite"

_VERSION = 1
_TABLES = """
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS done (
    id BLOB PRIMARY KEY, input TEXT, text BLOB, archive BLOB, sizes TEXT, warnings TEXT
);
CREATE INDEX IF NOT EXISTS done_by_input ON done (input);
CREATE TABLE IF NOT EXISTS seen (field BLOB UNIQUE, id BLOB);
DELETE FROM seen;
"""


@dataclass(frozen=True)
class Outcome:
    """The result of one item: what it adds to the job's text and archive, and its own files."""

    id: str
    text: bytes
    """The item's part of the job's `text` file or standard output."""
    files: Mapping[Path, bytes] = field(default_factory=dict)
    archive: bytes = b""
    """The item's part of the job's archive of lattices."""
    warnings: tuple[str, ...] = ()


class State:
    """A job's database: its settings, the items that are done, and the ids seen in this run."""

    def __init__(self, database: sqlite3.Connection, folder: Path) -> None:
        self._database, self._folder = database, folder

    def is_new(self) -> bool:
        """Return whether no job has stored its settings here yet."""
        return not self._database.execute("SELECT 1 FROM settings").fetchone()

    def differences(self, settings: Mapping[str, object]) -> list[str]:
        """Return the names of the settings that differ from those of the stored results."""
        if not self._database.execute("SELECT 1 FROM done").fetchone():
            return []
        old = dict(self._database.execute("SELECT name, value FROM settings"))
        # A setting that an earlier release did not have counts as one that was not given.
        new = json.loads(json.dumps(dict(settings)))
        return [name for name in new | old if json.loads(old.get(name, "null")) != new.get(name)]

    def adopt(self, settings: Mapping[str, object]) -> None:
        """Store these settings in place of the earlier ones."""
        with self._database:
            self._database.execute("DELETE FROM settings")
            rows = [(name, json.dumps(value)) for name, value in settings.items()]
            self._database.executemany("INSERT INTO settings VALUES (?, ?)", rows)

    def forget(self, folders: list[Path]) -> None:
        """Forget all finished items, and delete those of their files that are in `folders`."""
        allowed = {folder.resolve() for folder in folders}
        for (sizes,) in self._database.execute("SELECT sizes FROM done"):
            for name in json.loads(sizes):
                if (path := self._folder / name).parent.resolve() in allowed:
                    path.unlink(missing_ok=True)
        with self._database:
            self._database.execute("DELETE FROM done")

    def finished(self, key: str) -> Outcome | None:
        """Return the stored outcome for a task's key, or None if it or any of its files is lost."""
        query = "SELECT id, text, archive, sizes, warnings FROM done WHERE input = ?"
        for name, text, archive, sizes, warnings in self._database.execute(query, (key,)):
            if all(_size(self._folder / path) == size for path, size in json.loads(sizes).items()):
                return Outcome(_decode(name), text, {}, archive, tuple(json.loads(warnings)))
        return None

    def claim(self, name: str) -> bool:
        """Mark an id as seen, and return False if this run has seen it, as `text` spells it."""
        query = "INSERT OR IGNORE INTO seen VALUES (?, ?)"
        row = _encode(as_field(name)), _encode(name)
        return bool(self._database.execute(query, row).rowcount)

    def discard(self, name: str) -> None:
        """Forget an item before its files are replaced, so that a crash leaves no stale record."""
        if self._database.execute("DELETE FROM done WHERE id = ?", (_encode(name),)).rowcount:
            self._database.commit()

    def record(self, key: str | None, outcome: Outcome) -> None:
        """Store an outcome under its task's key, with the sizes of its files."""
        sizes = {os.path.relpath(p, self._folder): len(data) for p, data in outcome.files.items()}
        lists = json.dumps(sizes), json.dumps(outcome.warnings)
        row = _encode(outcome.id), key, outcome.text, outcome.archive, *lists
        with self._database:
            self._database.execute("INSERT INTO done VALUES (?, ?, ?, ?, ?, ?)", row)

    def seen(self) -> Iterator[str]:
        """Yield the ids that this run has claimed."""
        return (_decode(name) for (name,) in self._database.execute("SELECT id FROM seen"))


@contextmanager
def open_state(folder: Path | None) -> Iterator[State]:
    """Open and lock the state in a job's folder. Without a folder, the state is temporary."""
    path = "" if folder is None else folder.absolute() / STATE
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            # With an exclusive lock, the log needs no shared memory, so network disks work.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > _VERSION:
                raise LatticeworkError(
                    f"{path}: has format version {version}, and this release reads up to "
                    f"{_VERSION}. Upgrade Latticework."
                )
            database.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                f"BEGIN; PRAGMA user_version = {_VERSION}; {_TABLES} COMMIT;"
            )
            yield State(database, (folder or Path()).absolute())
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        if "locked" in str(error):
            problem = "another job is writing there. Wait for it, or choose another folder."
        elif isinstance(error, sqlite3.OperationalError):
            problem = (
                f"cannot be written ({error}). Free some space; the same command then goes on."
            )
        else:
            problem = f"its {STATE} is damaged ({error}). Delete that file, and pass --force."
        raise LatticeworkError(f"{folder or 'The temporary folder'}: {problem}") from None


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else -1


def _encode(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


def _decode(name: bytes) -> str:
    return name.decode(errors="surrogatepass")
