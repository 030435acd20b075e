"""Maps another toolkit's large file into memory."""

import mmap
from pathlib import Path

from latticework._text import reading


def mapped(path: Path) -> memoryview:
    """Return a file's bytes, which are read as they are used. Raise `InputError` if it cannot."""
    with reading(path), path.open("rb") as file:
        if not path.stat().st_size:
            return memoryview(b"")
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
