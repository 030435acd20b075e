"""Writes a job's files, keeping those that it did not write and those that have been edited."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from latticework._atomic import rename_flushed, write_bytes
from latticework.errors import InputError
from latticework.service.jobs.state import Origin, State, kept_warning
from latticework.service.overwriting import WrittenFiles

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outputs:
    """Where a job writes. `text` and `archive` are the files that collect all items' results."""

    folders: list[Path] = field(default_factory=list)
    """Every folder that the job writes in. The first holds its state."""
    text: Path | None = None
    archive: Path | None = None
    prints: bool = False
    """Whether the text goes to standard output."""
    tables: Sequence[Path] = ()
    """Other files of the whole job, such as a symbol table."""
    planned: Sequence[Path] = ()
    """The items' own files, as far as their names are known before the work."""

    @property
    def collected(self) -> list[Path]:
        """The files that grow as the items finish."""
        return list(filter(None, (self.text, self.archive)))


class OutputWriter:
    """Writes a job's files, and records them in its state. With `force`, it replaces any file."""

    def __init__(self, state: State, outputs: Outputs, force: bool) -> None:
        self._state, self._outputs, self._force = state, outputs, force
        # The state may be deleted with its folder, while the job's files in other folders stay.
        folders, self._written = [folder.absolute() for folder in outputs.folders], WrittenFiles()
        self._elsewhere = {folder for folder in folders if not folder.is_relative_to(folders[0])}

    def check(self) -> None:
        """Raise `InputError` if the job is known to need the name of someone else's file."""
        outputs = self._outputs
        paths = [*outputs.collected, *map(_partial, outputs.collected), *outputs.tables]
        # After a power cut, only an item's result shows whether its file is ours.
        paths += () if self._state.was_killed else outputs.planned
        _refuse(path for path in paths if self._origin(path, edits=False) == "foreign")

    def write(self, files: Mapping[Path, bytes]) -> list[str]:
        """Write an item's files, and return a warning for each edited one that is kept instead.

        If one is someone else's, raise `InputError` and write none.
        """
        origins = {path: self._origin(path) for path in files}
        for path, origin in origins.items():
            if origin != "ours" and path.is_file() and path.read_bytes() == files[path]:
                origins[path] = "ours"
        _refuse(path for path in files if origins[path] == "foreign")
        allowed = {path: data for path, data in files.items() if origins[path] != "edited"}
        self._state.announce(allowed)
        for path, data in allowed.items():
            if path.absolute().parent in self._elsewhere:
                self._written.add(path, data)
            write_bytes(path, data)
            if origins[path] != "absent":
                self._state.confirm(path)
        return [kept_warning(path) for path in files if path not in allowed]

    @contextmanager
    def collecting(self, path: Path | None) -> Iterator[BinaryIO | None]:
        """Open `NAME.partial` and rename it on success. An empty one never replaces old results."""
        if path is None:
            yield None
            return
        self._state.announce({(partial := _partial(path)): None})
        partial.unlink(missing_ok=True)
        with partial.open("wb") as file:
            yield file
        if (origin := self._origin(path)) in ("edited", "foreign"):
            _log.warning("%s: %s", path.parent, kept_warning(path))
        elif partial.stat().st_size or origin == "absent":
            self._state.announce({path: partial})
            rename_flushed(partial, path)
            self._state.confirm(path)
        partial.unlink(missing_ok=True)
        self._state.confirm(partial)

    def _origin(self, path: Path, edits: bool = True) -> Origin:
        """Return who wrote a file. Without `edits`, one that was edited counts as ours."""
        if not os.path.lexists(path):
            return "absent"
        if self._force:
            return "foreign" if path.is_dir() else "ours"
        if not edits and self._state.has_written(path):
            return "ours"
        origin = self._state.origin(path)
        elsewhere = origin != "ours" and path.absolute().parent in self._elsewhere
        return "ours" if elsewhere and self._written.holds(path) else origin


def _partial(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def _refuse(foreign: Iterable[Path]) -> None:
    if not (paths := list(foreign)):
        return
    if paths[0].is_dir():
        raise InputError(f"{paths[0]}: is a folder. Move it away, or choose another --out.")
    more = f" The same goes for {len(paths) - 1} more." * (len(paths) > 1)
    raise InputError(
        f"{paths[0]}: exists, and no job of ours wrote it. Choose another folder, or replace it "
        f"with --force.{more}"
    )
