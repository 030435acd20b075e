"""The files of a model folder: its manifest, and the checksums of its parts."""

import hashlib
import shutil
import time
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from latticework.errors import ModelError
from latticework.models import parts
from latticework.models.manifest import MANIFEST, Manifest
from latticework.models.parts import REMEDY, RESCORING_LM
from latticework.models.version1 import with_plugin_names

Loaded = TypeVar("Loaded")

LARGE_BYTES = 500_000
"""A part above this size is worth a compiled form in the cache, which loads sooner."""
_SETTLED_SECONDS = 2  # a second change within a tick of the disk's clock leaves the same times


class ModelFolder:
    """A folder whose files match its manifest's checksums. It knows no kind of model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = with_plugin_names(Manifest.read(folder / MANIFEST))
        if folder == parts.BUNDLED / parts.DEFAULT_MODEL:
            # Its manifest cannot say so, since stopped jobs are identified by that file's bytes.
            self.manifest = replace(self.manifest, vad="gated")
        self._loaded: dict[str, Any] = {}
        for part in self.manifest.checksums:
            # The largest part is seldom read, so it is checked when it is.
            # Kaldi's may have gigabytes, of which little is read, with each read checked.
            if not (part in (RESCORING_LM, parts.CONST_ARPA) and self.is_large(part)):
                self.verify(part)

    def has(self, part: str) -> bool:
        """Return whether the manifest lists a file of this name."""
        return part in self.manifest.checksums

    def is_large(self, part: str) -> bool:
        """Return whether a part is there, and larger than `LARGE_BYTES`."""
        path = self.folder / part
        return self.has(part) and path.exists() and path.stat().st_size > LARGE_BYTES

    def path(self, part: str) -> Path:
        """Return the path of a part that the caller cannot do without."""
        if not self.has(part):
            raise ModelError(f"{self.folder}: has no {part}, and this needs it. {REMEDY}")
        return self.folder / part

    def checksum(self, part: str) -> str:
        """Return the SHA-256 that the manifest has for a part."""
        return self.manifest.checksums[self.path(part).name]

    def load(self, part: str, read: Callable[[Path], Loaded]) -> Loaded:
        """Read a part once, so that the backend and the topology share it."""
        return self.once(part, lambda: read(self.path(part)))

    def once(self, name: str, make: Callable[[], Loaded]) -> Loaded:
        """Return what `make` gave at the first call with this name. All threads get the same."""
        if name not in self._loaded:
            self._loaded.setdefault(name, make())
        return cast(Loaded, self._loaded[name])

    def copy(self, part: str, folder: Path) -> None:
        """Copy a part into another folder, after checking it."""
        self.verify(part)
        shutil.copyfile(self.folder / part, folder / part)

    def verify(self, part: str) -> None:
        """Raise `ModelError` unless a part's file has the manifest's checksum."""
        path = self.folder / part
        try:
            matches = file_checksum(path) == self.manifest.checksums.get(part)
        except OSError as error:
            raise ModelError(f"{path}: cannot be read ({error.strerror}). {REMEDY}") from error
        if not matches:
            raise ModelError(f"{path}: is damaged: its checksum is not the manifest's. {REMEDY}")

    def check_fits(self, fits: object, part: str, other: str) -> None:
        """Raise `ModelError` unless `fits`, saying that `part` does not fit the `other`."""
        if not fits:
            raise ModelError(f"{self.folder / part}: does not fit {other}. {REMEDY}")


def file_checksum(path: Path) -> str:
    """Return the SHA-256 of a file, in hexadecimal. An unchanged file is read only once."""
    status = path.stat()
    if time.time() - status.st_ctime < _SETTLED_SECONDS:
        return _sha256.__wrapped__(path)
    return _sha256(path, status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(256)
def _sha256(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
