"""Splits Kaldi's archives of lattices into their entries, holding one at a time."""

import re
from collections.abc import Iterator
from itertools import pairwise

from latticework._text import stream_blocks
from latticework.corpus.rxfilenames import Source, check_size
from latticework.errors import InputError
from latticework.graphs.fst.files import MAGIC, read_binary

_SIGNATURE = MAGIC + b"\6\0\0\0vector"
_KEY = re.compile(rb"\s*([^\0- ]{1,4096}) (\0B)?")
_LAST_KEY = re.compile(rb"(?<![^\0- ])[^\0- ]{1,4096} (\0B)?\Z")
_ALONE = re.compile(r"^[ \t]*(\S+)[ \t]*$", re.MULTILINE)
_TARGET = re.compile(r"^[ \t]*\d+[ \t]+(\d+)[ \t]", re.MULTILINE)
_FROM_STATE_0 = re.compile(r"\s*0\s")
_AFTER_A_BLANK = re.compile(r"\n[ \t]*\n\Z")


def binary_entries(source: Source) -> Iterator[tuple[str, bytes] | InputError]:
    """An entry has no length, but ends before the next FST begins. So damage spoils only one."""
    pieces = _between_signatures(source)
    before, previous = next(pieces), "its start"
    for piece in pieces:
        if not (key := _KEY.fullmatch(before)):
            yield InputError(f"{source.name}: has damaged bytes after {previous}. Copy it again.")
            key = _KEY.match(last[0]) if (last := _LAST_KEY.search(before[-5000:])) else None
        try:
            size = read_binary(piece, keep=False)[1]
        except ValueError:  # which whoever reads the entry will report
            last = _LAST_KEY.search(piece[-5000:])
            size = len(piece) - len(last[0] if last else b"")
        if key:
            previous = f"'{(name := key[1].decode(errors='surrogateescape'))}'"
            yield name, piece[:size]
        before = piece[size:]
    if before.strip():
        yield InputError(f"{source.name}: is cut short after {previous}. Copy it again.")


def first_binary(source: Source) -> bytes:
    """The FST that an `.scp` line points to, without the entries that follow it."""
    pieces = _between_signatures(source)
    piece = next(pieces)
    piece = next(pieces, piece)
    try:
        return piece[: read_binary(piece, keep=False)[1]]
    except ValueError:  # which whoever reads the entry will report
        return piece


def text_entries(source: Source) -> Iterator[tuple[str, int, str]]:
    """Each entry's key, the number of the key's line, and the text from the end of that line."""
    pending, line = "", 1
    for _, block in stream_blocks(source.stream, source.name):
        pending += block
        check_size(len(pending), source.name)
        keys, done = _keys(pending), 0
        for key, following in pairwise(keys):
            line += pending.count("\n", done, key.start())
            yield key[1], line, pending[key.end() : following.start()]
            line, done = (
                line + pending.count("\n", key.start(), following.start()),
                following.start(),
            )
        pending = pending[done:]
    for key in _keys(pending)[:1]:
        yield key[1], line + pending.count("\n", 0, key.start()), pending[key.end() :]


def _keys(text: str) -> list[re.Match[str]]:
    """A number alone on its line may be a key, or a final state. A key has a blank line before it,
    and then the arcs of state 0, or else is no state of the entry before.
    """
    keys: list[re.Match[str]] = []
    targets, done = set[str](), 0
    for match in _ALONE.finditer(text):
        if keys and (match[1].isdigit() or "," in match[1]):
            if not _AFTER_A_BLANK.search(text[max(0, match.start() - 80) : match.start()]):
                continue
            if not _FROM_STATE_0.match(text, match.end()):
                targets.update(_TARGET.findall(text, done, done := match.start()))
                if match[1] in targets:
                    continue
        keys.append(match)
        targets, done = set(), match.end()
    return keys


def _between_signatures(source: Source) -> Iterator[bytes]:
    """What precedes the first FST, and then each FST with what follows it."""
    buffer, searched = bytearray(), 0
    while block := source.stream.read1(1 << 16):
        buffer += block
        while (at := buffer.find(_SIGNATURE, searched)) >= 0:
            yield bytes(buffer[:at])
            del buffer[:at]
            searched = 1
        searched = max(searched, len(buffer) - len(_SIGNATURE))
        check_size(len(buffer), source.name)
    yield bytes(buffer)
