"""Detects a lattice file's format from its first bytes."""

import re

from latticework._text import preview
from latticework.corpus.kaldi_matrices import is_matrix_archive
from latticework.decoder.formats.sphinx import SPHINX_READER
from latticework.decoder.formats.table import FORMATS
from latticework.graphs.fst.files import MAGIC

READERS = {row.reader.kind: row.reader for row in FORMATS.values() if row.reader}
READERS[SPHINX_READER.kind] = SPHINX_READER  # it has no writer, and so no row
REFUSALS = {
    "empty": "is empty. Write it again.",
    "matrices": "holds matrices, not lattices. Give it to 'latticework transcribe'.",
    "far": "is an OpenFst archive. Unpack it with farextract.",
    "unknown": (
        "is not a lattice in our format, Kaldi's, HTK's, Sphinx's, OpenFst's or k2's, nor an .scp "
        "table of them. Check the path."
    ),
}

_BINARY_ARCHIVE = re.compile(rb"\s*[^\0- ]+ (\0B)?" + re.escape(MAGIC))
# What follows a key in an `.scp` table: a command, or a path, which may have spaces and an offset.
_TARGET = re.compile(r"[^|].*\||\S*[/.:]\S+|.*(\.[A-Za-z]\w*|\D:\d+|\.\d+:\d+)|\S*/.*")


def detect_format(head: bytes) -> str:
    """Return a key of `READERS` or of `REFUSALS`, or `archive`, `text archive` or `script`."""
    for kind, reader in READERS.items():
        if reader.signature and head.startswith(reader.signature):
            return kind
    if _BINARY_ARCHIVE.match(head):
        return "archive"
    if is_matrix_archive(head):
        return "matrices"
    if MAGIC in head:
        return "far"
    lines = [line.split() for line in preview(head).split("\n") if line.strip()]
    if not lines:
        return "empty"
    for kind, reader in READERS.items():
        if reader.is_text and reader.is_text(lines):
            return kind
    first, second = lines[0], lines[1] if len(lines) > 1 else ["0"]
    if "\0" in "".join(first):
        return "unknown"
    if len(first) == 1 and (second[0].isdigit() or len(second) == 1):
        has_states = len(lines) == 1 or any(line[0].isdigit() for line in lines[1:])
        return "text archive" if has_states else "unknown"
    targets = sum(bool(_TARGET.fullmatch(" ".join(line[1:])[-500:])) for line in lines)
    return "script" if 2 * targets >= len(lines) else "unknown"


def is_our_json(head: bytes) -> bool:
    """Return whether a file begins as our JSON lattice file does, and not as any other JSON."""
    return bool(re.match(r'\s*\{\s*"format":\s*"lattice file"', preview(head)))
