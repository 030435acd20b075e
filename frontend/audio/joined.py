"""Finds where each file begins, if FLAC, Matroska or MP4 files were joined byte by byte.

Their decoders would read the first, and stop without a word.
"""

import re
from collections.abc import Iterator

from latticework.frontend.audio.byte_view import ByteView

_FLAC = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_EBML = re.compile(rb"\x1a\x45\xdf\xa3(?:[\x80-\xff]|\x01\0{6}.)\x42[\x82\x86]", re.DOTALL)
_SEGMENT_ID = b"\x18\x53\x80\x67"
_EBML_HEAD_BYTES = 256
_MAX_BOXES = 1_000_000


def later_starts(file: ByteView, demuxer: str | None) -> Iterator[int]:
    """Yield the offsets at which the second and later files begin."""
    if demuxer == "flac":
        yield from file.find(_FLAC, 1)
    elif demuxer == "matroska":
        start = 0
        while start := next(file.find(_EBML, start + max(1, matroska_size(file, start))), 0):
            yield start
    elif demuxer == "mov":
        yield from _mp4_starts(file)


def matroska_size(file: ByteView, start: int = 0) -> int:
    """Return the bytes that a Matroska file declares, or 0 if it does not (RFC 8794, 6.2)."""
    before, _, rest = file.at(start, _EBML_HEAD_BYTES).partition(_SEGMENT_ID)
    if not rest:
        return 0
    width = 9 - rest[0].bit_length()
    unknown = (1 << 7 * width) - 1
    size = int.from_bytes(rest[:width]) & unknown
    return 0 if size == unknown else len(before) + len(_SEGMENT_ID) + width + size


def _mp4_starts(file: ByteView) -> Iterator[int]:
    """Walk the top-level boxes. A file begins at the `ftyp` before each further `moov`."""
    offset, start, has_movie = 0, 0, False
    for _ in range(_MAX_BOXES):
        head = file.at(offset, 16)
        size, kind = int.from_bytes(head[:4]), head[4:8]
        size = int.from_bytes(head[8:]) if size == 1 else size
        if size < 8:
            return
        if kind == b"ftyp" and has_movie:
            start = offset
        elif kind == b"moov":
            if start:
                yield start
            start, has_movie = 0, True
        offset += size
