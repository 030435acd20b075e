"""Splits Kaldi's lattice archives into their entries, holding one in memory at a time."""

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
    """Yield the key and bytes of each entry of a binary archive, or an error in its place.

    An entry states no length, but it ends before the next FST begins, so damage spoils only one.
    """
    pieces = _split_at_signatures(source)
    before, previous = next(pieces), "its start"
    for piece in pieces:
        if not (key := _KEY.fullmatch(before)):
            yield InputError(f"{source.name}: has damaged bytes after {previous}. Copy it again.")
            key = _KEY.match(last[0]) if (last := _LAST_KEY.search(before[-5000:])) else None
        try:
            size = read_binary(piece, keep=False)[1]
        except ValueError:  # reported when the entry is parsed
            last = _LAST_KEY.search(piece[-5000:])
            size = len(piece) - len(last[0] if last else b"")
        if key:
            previous = f"'{(name := key[1].decode(errors='surrogateescape'))}'"
            yield name, piece[:size]
        before = piece[size:]
    if before.strip():
        yield InputError(f"{source.name}: is cut short after {previous}. Copy it again.")


def first_binary(source: Source) -> bytes:
    """Return the binary FST that an `.scp` line points to, without the entries after it."""
    pieces = _split_at_signatures(source)
    piece = next(pieces)
    piece = next(pieces, piece)
    try:
        return piece[: read_binary(piece, keep=False)[1]]
    except ValueError:  # reported when the entry is parsed
        return piece


def text_entries(source: Source) -> Iterator[tuple[str, int, str]]:
    """Yield each text entry's key, the key's line number, and the text after the key."""
    pending, line = "", 1
    for _, block in stream_blocks(source.stream, source.name):
        pending += block
        check_size(len(pending), source.name)
        keys, done = _keys(pending), 0
        for key, following in pairwise(keys):
            line += pending.count("\n", done, key.start())
            yield key[1], line, pending[key.end() : following.start()]
            done = following.start()
            line += pending.count("\n", key.start(), done)
        pending = pending[done:]
    for key in _keys(pending)[:1]:
        yield key[1], line + pending.count("\n", 0, key.start()), pending[key.end() :]


def _keys(text: str) -> list[re.Match[str]]:
    """Find the lines that are keys.

    A number alone on its line may be a key or a final state. It is a key if a blank line precedes
    it, and either the arcs of state 0 follow it or the entry before has no such state.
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


def _split_at_signatures(source: Source) -> Iterator[bytes]:
    """Yield what precedes the first FST, and then each FST with what follows it."""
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
