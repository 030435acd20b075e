"""Finds a WAV file's audio from its bytes, since the sizes in its header may be wrong.

A recorder that writes as it goes declares nothing, its first buffer, or its longest recording.
"""

import re
import struct
from collections.abc import Iterator
from typing import Literal

from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.sound_file import UNKNOWN_SIZE
from latticework.frontend.audio.sources import Request

SIGNATURE = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)

_TAG = re.compile(rb"ID3[\2-\4]\0|APETAGEX")
_METADATA = re.compile(
    rb"LIST|id3 |ID3 |cue |bext|iXML|axml|_PMX|smpl|inst|acid|cart|fact|PEAK|DISP|JUNK|PAD "
)
_CHUNK_ID = re.compile(rb"[ -~]{4}")
_ID3V1_BYTES = 128
_MAX_CHUNKS = 1000
_MAX_FORMAT_BYTES = 1 << 16
_MAX_METADATA_BYTES = 1 << 22
_MAX_CANDIDATES = 64
_STRAY_BYTES = 512  # so few bytes after the declared end are padding

_Order = Literal["little", "big"]


def wav_parts(file: ByteView, request: Request) -> Iterator[ByteView]:
    """Yield the WAV file, and any that are joined on, each with a header that is right."""
    start = 0
    while SIGNATURE.match(head := file.at(start, 12)):
        order: _Order = "big" if head.startswith(b"RIFX") else "little"
        if not (header := _header(file, start + 12, order)):
            yield ByteView(file, [range(start, file.size)])  # its decoder will say what is wrong
            return
        form, data, declared = header
        end = data + declared
        start = _after_metadata(file, end, declared % 2, order)
        if start < 0 and declared and 0 <= file.size - end < _STRAY_BYTES:
            start = file.size
        if start < 0:
            end, start = _end_of_audio(file, data, order), file.size
            if end - data + 1 < declared and not UNKNOWN_SIZE <= declared < 1 << 32:
                byte_rate = int.from_bytes(form[8:12], order)
                request.warn(
                    f"the WAV header declares {_length(declared, byte_rate)}, but the file holds "
                    f"{_length(end - data, byte_rate)}. If it is truncated, copy it again."
                )
        yield ByteView(file, [_new_header(form, end - data, order), range(data, end)])


def _length(size: int, byte_rate: int) -> str:
    return f"{size / byte_rate:.2f} s" if byte_rate else f"{size} bytes"


def _header(file: ByteView, offset: int, order: _Order) -> tuple[bytes, int, int] | None:
    """Return the body of the format chunk, and the offset and declared size of the data."""
    form, long_size = b"", None
    for _ in range(_MAX_CHUNKS):
        if len(chunk := file.at(offset, 8)) < 8:
            break
        name, size, offset = chunk[:4], int.from_bytes(chunk[4:], order), offset + 8
        if name == b"data":
            return (form, offset, size if long_size is None else long_size) if form else None
        if name == b"fmt ":
            form = file.at(offset, min(size, _MAX_FORMAT_BYTES))
        elif name == b"ds64":
            long_size = int.from_bytes(file.at(offset + 8, 8), order)
        offset += size
        offset += size % 2 and file.at(offset, 1) == b"\0"  # some writers do not pad
    return None


def _after_metadata(file: ByteView, offset: int, padding: int, order: _Order) -> int:
    """Return where the next joined file begins, or the file's size, if no audio is at `offset`.

    Return -1 if the bytes there are not chunks or tags.
    """
    known = False
    for _ in range(_MAX_CHUNKS):
        offset += padding and file.at(offset, 1) == b"\0"
        head = file.at(offset, 12)
        if offset == file.size or SIGNATURE.match(head):
            return offset
        if _TAG.match(head) or (head[:3] == b"TAG" and file.size - offset == _ID3V1_BYTES):
            return file.size
        size = int.from_bytes(head[4:8], order)
        fits = offset + 8 + size <= file.size
        known |= bool(_METADATA.match(head)) and (fits or size < _MAX_METADATA_BYTES)
        if not (fits and _CHUNK_ID.match(head)):
            break
        offset, padding = offset + 8 + size, size % 2
    return file.size if known else -1


def _end_of_audio(file: ByteView, data: int, order: _Order) -> int:
    """Return the offset of the metadata that ends the file, or else the file's size."""
    start = max(data, file.size - _MAX_METADATA_BYTES)
    for _, offset in zip(range(_MAX_CANDIDATES), file.find(_METADATA, start), strict=False):
        if _chunks_end_the_file(file, offset, order):
            return offset
    return file.size


def _chunks_end_the_file(file: ByteView, offset: int, order: _Order) -> bool:
    for _ in range(_MAX_CHUNKS):
        if not _CHUNK_ID.match(head := file.at(offset, 8)):
            break
        offset += 8 + (size := int.from_bytes(head[4:], order))
        offset += size % 2 and file.at(offset, 1) == b"\0"
    return offset == file.size


def _new_header(form: bytes, size: int, order: _Order) -> bytes:
    """Return a header for `size` bytes of audio: RF64's (EBU Tech 3306) if RIFF's is too small."""
    chunks = b"fmt " + len(form).to_bytes(4, order) + form + bytes(len(form) % 2) + b"data"
    if (total := 8 + len(chunks) + size) < 1 << 32:
        magic = b"RIFX" if order == "big" else b"RIFF"
        return magic + total.to_bytes(4, order) + b"WAVE" + chunks + size.to_bytes(4, order)
    frames = size // max(1, int.from_bytes(form[12:14], order))
    sizes = b"ds64" + struct.pack("<IQQQI", 28, total + 36, size, frames, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"\xff" * 4
