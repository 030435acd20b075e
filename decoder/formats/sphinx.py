"""Reads the lattice format of PocketSphinx and Sphinx-3, by restating it as PocketSphinx's SLF.

A node is a word with its first frame. An edge has the acoustic score of the word that it leaves.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from latticework import _native
from latticework.decoder.formats.entry import Entry, Reader
from latticework.decoder.formats.slf import NULL, POCKETSPHINX, parse_slf
from latticework.decoder.lattice.lattice import Lattice
from latticework.graphs.fst.files import LineError

_KEYS = ("Nodes", "Initial", "Final")
_FRAMES_PER_SECOND, _LOG_BASE = 100, 1.0001
_NODE = r"(\d{1,9})[ \t]+(\S+)[ \t]+(\d{1,9})[ \t]+-?\d+[ \t]+-?\d+(?:[ \t]*;.*)?"
_EDGE = r"(\d{1,9})[ \t]+(\d{1,9})[ \t]+(-?\d{1,18})"
_FILLER = re.compile(r"<sil>|\[.*\]|\+.*\+", re.IGNORECASE)
_VARIANT = re.compile(r"(.+)\((\d+)\)")


def read_sphinx(entry: Entry) -> tuple[Lattice, list[str]]:
    """Parse a Sphinx lattice into a lattice and warnings. Raises ValueError."""
    text = entry.text()
    count, start, end = (_line(text, rf"{key}[ \t]+(\d+).*", key) for key in _KEYS)
    nodes = _table(text, count.end(), min(start.start(), end.start()), _NODE, "a node")
    first, last = _line(text, "Edges.*", "Edges"), _line(text, r"End[ \t]*", "End")
    edges = _table(text, first.end(), last.start(), _EDGE, "an edge").astype(np.int64)
    numbers, ends = nodes[:, 0].astype(np.int32), edges[:, :2].astype(np.int32)
    if not len(np.unique(numbers)) == len(numbers) == int(count[1]):
        raise ValueError(f"it does not have the {count[1][:20]} distinct nodes that it promises")
    if not np.isin([int(start[1][:10]), int(end[1][:10])], numbers).all():
        raise ValueError("its Initial or Final node does not exist")
    if len(lost := ends[~np.isin(ends, numbers)]):
        raise ValueError(f"an edge names the node {lost[0]}, which does not exist")

    words, word = np.unique(nodes[:, 1], return_inverse=True)
    labels = word.astype(np.int32), list(map(_word_fields, words.tolist()))
    times = nodes[:, 2].astype(np.int64) / _setting(text, "frate", _FRAMES_PER_SECOND)
    scores = edges[:, 2] * math.log(_setting(text, "logbase", _LOG_BASE))
    link: list[_native.Column] = ["J=", np.arange(len(edges), dtype=np.int32)]
    link += [" S=", ends[:, 0].copy(), " E=", ends[:, 1].copy(), " a=", scores, "\n"]
    body = _native.format_rows(len(nodes), ["I=", numbers, " t=", times, labels, "\n"])
    body += _native.format_rows(len(edges), link)
    header = f"# {POCKETSPHINX}\nstart={start[1]} end={end[1]} N={len(nodes)} L={len(edges)}\n"
    return parse_slf(header + body.decode())


def _is_sphinx(lines: list[list[str]]) -> bool:
    return [line[0] for line in lines if line[0][0] != "#"][:2] == ["Frames", "Nodes"]


SPHINX_READER = Reader("sphinx", "Sphinx lattice", read_sphinx, is_text=_is_sphinx)


def _line(text: str, pattern: str, key: str) -> re.Match[str]:
    if match := re.search(rf"(?m)^[ \t]*{pattern}$", text):
        return match
    raise ValueError(f"it has no line '{key}', so it may be cut short")


def _table(text: str, begin: int, end: int, row: str, what: str) -> NDArray[np.object_]:
    """Return the three fields [rows, 3] of each line of a section, apart from its comments."""
    section = text[begin:end]
    if odd := re.search(rf"(?m)^[ \t]*(?!#|{row}[ \t]*$)\S.*", section):
        line = text.count("\n", 0, begin + odd.start())
        raise LineError(line, f"'{odd[0].strip()[:60]}' is not {what}")
    return np.array(re.findall(rf"(?m)^[ \t]*{row}", section), object).reshape(-1, 3)


def _setting(text: str, name: str, default: float) -> float:
    """Return a decoder's setting from the comments, such as `# -logbase 1.0001`."""
    match = re.search(rf"(?m)^[ \t]*#[ \t]*-{name}[ \t]+(\S+)", text)
    if not 1 < (value := float(match[1]) if match else default) < 1e4:
        raise ValueError(f"its -{name} is out of range")
    return value


def _word_fields(word: str) -> str:
    """Return a node's fields in SLF, where a filler is no word, and a variant is `v=`."""
    variant = _VARIANT.fullmatch(word)
    word, number = variant.groups() if variant else (word, "1")
    return f" W={NULL if _FILLER.fullmatch(word) else word} v={number}"
