"""Tells a lattice file's format from its first bytes."""

import re

from latticework._text import preview
from latticework.corpus.kaldi_matrices import is_matrix_archive
from latticework.graphs.fst.files import MAGIC

REFUSALS = {
    "empty": "is empty. Write it again.",
    "matrices": "holds matrices, not lattices. Give it to 'latticework transcribe'.",
    "far": "is an OpenFst archive. Unpack it with farextract.",
    "unknown": "is not a lattice in our format, Kaldi's, HTK's or OpenFst's. Check the path.",
}

_BINARY_ARCHIVE = re.compile(rb"\s*[^\0- ]+ (\0B)?" + re.escape(MAGIC))
_SLF_FIELD = re.compile(r"(?i)(VERSION|V|UTTERANCE|U|N|NODES|base|lm\w+|start|\w+scale|wdpenalty)=")


def form_of(head: bytes) -> str:
    """`latticework`, `slf`, `openfst`, `archive`, `text archive`, `script`, or a refusal."""
    if head.startswith(b"PK\3\4"):
        return "latticework"
    if head.startswith(MAGIC):
        return "openfst"
    if _BINARY_ARCHIVE.match(head):
        return "archive"
    if is_matrix_archive(head):
        return "matrices"
    if MAGIC in head:
        return "far"
    lines = [line.split() for line in preview(head).split("\n") if line.strip()]
    if not lines:
        return "empty"
    if lines[0][0].startswith("{") and ":" in "".join(word for line in lines[:2] for word in line):
        return "latticework"
    names = [line[0] for line in lines if not line[0].startswith("#")][:2]
    if (
        not names
        or _SLF_FIELD.match(names[0])
        or (len(names) == 2 and all("=" in n for n in names))
    ):
        return "slf"
    first, second = lines[0], lines[1] if len(lines) > 1 else ["0"]
    if len(first) == 1 and (second[0].isdigit() or len(second) == 1):
        return "text archive"
    if 3 <= len(first) <= 5 and first[0].isdigit() and first[1].isdigit():
        return "openfst"
    return "script" if re.search(r"[/.:]\S|\|$", " ".join(first[1:])) else "unknown"


def is_our_json(head: bytes) -> bool:
    return bool(re.match(r'\s*\{\s*"format":\s*"lattice file"', preview(head)))
