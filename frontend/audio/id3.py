"""Takes ID3 tags out of a file, where a decoder would take their bytes for audio."""

import re

from latticework.frontend.audio.byte_view import ByteView

_HEADER = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_HAS_FOOTER = 0x10
_MAX_PADDING = 4096
_V1_BYTES = 128


def tags_end(file: ByteView, offset: int = 0) -> int:
    """Return the offset after the ID3v2 tags that begin at `offset`, and after their padding."""
    while _HEADER.match(head := file.at(offset, 10)):
        size = sum(byte << 7 * (3 - n) for n, byte in enumerate(head[6:]))
        offset += size + (20 if head[5] & _HAS_FOOTER else 10)
        after = file.at(offset, _MAX_PADDING)
        offset += len(after) - len(after.lstrip(b"\0"))
    return offset


def without_inner_tags(file: ByteView) -> ByteView:
    """Return MP3 or AAC frames without the tags that joined files leave among them."""
    pieces, start, seen = [], 0, 0
    for offset in file.find(_HEADER):
        if offset < seen or (end := tags_end(file, offset)) > file.size:
            continue
        if file.at(end, 1) in (b"\xff", b""):
            has_v1 = offset - _V1_BYTES >= start and file.at(offset - _V1_BYTES, 3) == b"TAG"
            pieces.append(range(start, offset - _V1_BYTES * has_v1))
            start = end
        seen = end
    return ByteView(file, [*pieces, range(start, file.size)])
