"""A job's settings, finished items and written files, in an SQLite file beside its results."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from latticework._names import field as as_field
from latticework.errors import LatticeworkError
from latticework.service.overwriting import content_checksum

STATE = ".latticework-job.sqlite"

Origin = Literal["absent", "ours", "edited", "foreign"]
"""Whether a file is missing, as the job wrote it, changed since, or never written by the job."""

_VERSION = 2
# In `written`, a file may have several rows, and a null size or checksum matches any.
_TABLES = """
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS done (
    id BLOB PRIMARY KEY, input TEXT, text BLOB, archive BLOB, sizes TEXT, warnings TEXT
);
CREATE INDEX IF NOT EXISTS done_by_input ON done (input);
CREATE TABLE IF NOT EXISTS written (path BLOB, size INTEGER, checksum TEXT);
CREATE INDEX IF NOT EXISTS written_by_path ON written (path);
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
    """A job's database: its settings, finished items and files, and the ids seen in this run."""

    def __init__(self, database: sqlite3.Connection, folder: Path, was_killed: bool) -> None:
        self._database, self._folder = database, folder
        self.was_killed = was_killed
        """Whether the last run did not close this. A power cut may lose its last records."""

    def upgrade(self, collected: Iterable[Path]) -> None:
        """Bring version 1 up to date. It has only sizes, and none for the `collected` files."""
        if self._database.execute("PRAGMA user_version").fetchone()[0] == _VERSION:
            return
        with self._database:
            if self._database.execute("SELECT 1 FROM settings").fetchone():
                for path in filter(Path.is_file, collected):
                    self._add(path, path.stat().st_size, content_checksum(path))
            for text, sizes in self._database.execute("SELECT text, sizes FROM done"):
                for name, size in json.loads(sizes).items():
                    # A transcript's file holds its text.
                    checksum = content_checksum(text) if size == len(text) else None
                    self._add(self._folder / name, size, checksum)
            self._database.execute(f"PRAGMA user_version = {_VERSION}")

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
                    self._remove(path)
        with self._database:
            self._database.execute("DELETE FROM done")

    def finished(self, key: str) -> Outcome | None:
        """Return the stored outcome for a task's key, or None if it or any of its files is lost.

        It has a further warning for each file that has been edited.
        """
        query = "SELECT id, text, archive, sizes, warnings FROM done WHERE input = ?"
        for name, text, archive, sizes, warnings in self._database.execute(query, (key,)):
            paths = [self._folder / path for path in json.loads(sizes)]
            if all(path.is_file() for path in paths):
                kept = [kept_warning(path) for path in paths if self.origin(path) != "ours"]
                return Outcome(_decode(name), text, {}, archive, (*json.loads(warnings), *kept))
        return None

    def has_written(self, path: Path) -> bool:
        """Return whether the job has written a file of this name, without reading it."""
        query = "SELECT 1 FROM written WHERE path = ?"
        return bool(self._database.execute(query, (self._name(path),)).fetchone())

    def origin(self, path: Path) -> Origin:
        """Return who wrote what is at a path."""
        if not os.path.lexists(path):
            return "absent"
        query = "SELECT size, checksum FROM written WHERE path = ?"
        rows = self._database.execute(query, (self._name(path),)).fetchall()
        if not (rows and path.is_file()):
            return "foreign"
        size = path.stat().st_size
        checksums = {checksum for length, checksum in rows if length in (None, size)}
        ours = None in checksums or (checksums and content_checksum(path) in checksums)
        return "ours" if ours else "edited"

    def announce(self, files: Mapping[Path, Path | bytes | None]) -> None:
        """Record files before they are written, so that a crash leaves none that seems foreign.

        Each has its content, a file that holds it, or None if that is not known.
        """
        with self._database:
            for path, content in files.items():
                if not os.path.lexists(path):
                    self._remove(path)
                size = len(content) if isinstance(content, bytes) else None
                self._add(path, size, None if content is None else content_checksum(content))

    def confirm(self, path: Path) -> None:
        """Forget what a file held before its last announcement, or all of it if it is gone."""
        last = "SELECT max(rowid) FROM written WHERE path = ?1" if path.exists() else "0"
        query = f"DELETE FROM written WHERE path = ?1 AND rowid != ({last})"
        self._database.execute(query, (self._name(path),))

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

    def _name(self, path: Path) -> bytes:
        return os.fsencode(os.path.relpath(path, self._folder))

    def _add(self, path: Path, size: int | None, checksum: str | None) -> None:
        row = self._name(path), size, checksum
        self._database.execute("INSERT INTO written VALUES (?, ?, ?)", row)

    def _remove(self, path: Path) -> None:
        self._database.execute("DELETE FROM written WHERE path = ?", (self._name(path),))


def kept_warning(path: Path) -> str:
    """Return the warning for a result that is not replaced, since it has been edited."""
    return f"{path.name} was edited, and is kept. To have it written again, move it away."


@contextmanager
def open_state(folder: Path | None) -> Iterator[State]:
    """Open and lock the state in a job's folder. Without a folder, the state is temporary."""
    path = "" if folder is None else folder.absolute() / STATE
    was_killed = bool(path) and Path(f"{path}-wal").exists()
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
                f"PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;BEGIN; {_TABLES} COMMIT;"
            )
            yield State(database, (folder or Path()).absolute(), was_killed)
            database.commit()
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


def _encode(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


def _decode(name: bytes) -> str:
    return name.decode(errors="surrogatepass")
