"""Splits an Ogg file into the links of its chain, by walking its pages (RFC 3533).

libsndfile reads only the first stream of the first link, and ignores holes in its clock.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.sources import Request, truncated_error

_CAPTURE = re.compile(rb"OggS\0")
_HEADER = struct.Struct("<5xBqIIxxxxB")
_CONTINUED, _FIRST, _LAST = 1, 2, 4
_PEEK_BYTES = 32
_TAG = re.compile(rb"ID3|APETAGEX|TAG|[\0\s]*\Z")
# A frame's samples at 48 kHz, by the configuration in an Opus packet's first byte (RFC 6716, 3.1).
_OPUS_FRAME = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
_SLACK_SAMPLES = 4096


class _Page(NamedTuple):
    start: int
    end: int
    flags: int
    granule: int
    serial: int
    sequence: int
    packets: int
    """How many packets end in it."""
    body: bytes
    """Only its first bytes."""


@dataclass
class _Link:
    """What the pages so far say of one link."""

    first: _Page
    last: _Page
    serials: set[int] = field(default_factory=set)
    has_audio: bool = False
    excess: int = 0
    """By how many samples the granule positions have run ahead of the packets."""
    plain: bool = True

    def add(self, page: _Page) -> None:
        last, self.last = self.last, page
        if page.flags & _FIRST:
            self.serials.add(page.serial)
        if last.granule > 0 and page.granule > 0 and page.sequence == last.sequence + 1:
            step = page.granule - last.granule - page.packets * self._packet_samples(page)
            self.excess = max(0, self.excess + step)
        self.has_audio |= page.granule > 0
        goes_on = page is not last and last.flags & _LAST
        self.plain &= len(self.serials) == 1 and self.excess <= _SLACK_SAMPLES and not goes_on

    def _packet_samples(self, page: _Page) -> int:
        """Estimate the samples in each of a page's packets. Too few only means another decoder."""
        head = self.first.body
        if head.startswith(b"\1vorbis") and len(head) > 28:
            return 1 << (head[28] >> 4) >> 1
        if head.startswith(b"OpusHead") and page.body and not page.flags & _CONTINUED:
            frames = (1, 2, 2, int.from_bytes(page.body[1:2]) & 63)[page.body[0] & 3]
            return frames * _OPUS_FRAME[page.body[0] >> 3]
        return 5760  # the longest Opus packet


def ogg_links(file: ByteView, request: Request) -> Iterator[tuple[ByteView, bool]]:
    """Yield each link that has audio, and whether it is plain: one stream, without holes."""
    links: list[_Link] = []
    for page in _pages(file, request):
        if page.flags & _FIRST and not (links and _joins(page, links[-1])):
            links.append(_Link(page, page))
        elif not page.flags & _FIRST and not (links and _continues(page, links[-1])):
            raise truncated_error(request.name)
        links[-1].add(page)
    for link in [link for link in links if link.has_audio] or links[:1]:
        yield ByteView(file, [range(link.first.start, link.last.end)]), link.plain


def _joins(page: _Page, link: _Link) -> bool:
    """Return whether a stream's first page adds a track to a link, and does not start the next."""
    return bool(link.last.flags & _FIRST) and page.serial not in link.serials


def _continues(page: _Page, link: _Link) -> bool:
    """Return whether a page is the link's, and not from one whose first page is lost."""
    last = link.last
    restarts = page.serial == last.serial and last.flags & _LAST and page.sequence < last.sequence
    return page.serial in link.serials and not restarts


def _pages(file: ByteView, request: Request) -> Iterator[_Page]:
    """Yield the pages, and raise `AudioError` if one is cut. Tags between links are passed over."""
    start = previous = flags = 0
    while start < file.size:
        head = file.at(start, _HEADER.size + 255 + _PEEK_BYTES)
        if not b"OggS\0".startswith(head[:5]):
            found = next(file.find(_CAPTURE, previous + 1), file.size)
            # Live recordings often lack the mark of a last page, but they do end on a whole one.
            if found < start or not flags & _LAST:
                raise truncated_error(request.name)
            if not _TAG.match(head[: found - start]):
                request.warn(
                    "some of the file is not Ogg audio, and was not read. If files were joined, "
                    "give each by itself."
                )
            start = found
            continue
        flags, granule, serial, sequence, count = _HEADER.unpack_from(head.ljust(_HEADER.size))
        lacing, body = head[_HEADER.size :][:count], head[_HEADER.size + count :][:_PEEK_BYTES]
        end = start + _HEADER.size + count + sum(lacing)
        if end > file.size:
            raise truncated_error(request.name)
        yield _Page(start, end, flags, granule, serial, sequence, count - lacing.count(255), body)
        previous, start = start, end
