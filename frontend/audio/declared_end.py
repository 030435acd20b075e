"""Finds where a container says that an audio track ends, so that a cut file can be told."""

import re
from typing import Any

from latticework._types import Seconds
from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.joined import matroska_size

_HEAD_BYTES = 4096
_UNKNOWN_RIFF_SIZE = 0xFFFFFFFF


def declared_end(
    file: ByteView, demuxer: str, container: Any, stream: Any, first: Seconds
) -> Seconds:
    """Return the timestamp that FFmpeg's `stream` must reach, or 0 if the file promises none.

    `first` is the timestamp of the stream's first frame.
    """
    head = file.at(0, _HEAD_BYTES)
    if demuxer == "mp3":
        return _xing_seconds(head)
    if demuxer == "matroska":
        return _matroska_end(container, stream, matroska_size(file) > file.size)
    if demuxer == "mov":
        return _mp4_end(stream, first, fragmented=not stream.frames or b"mvex" in head)
    if demuxer == "avi" and file.size < int.from_bytes(head[4:8], "little") < _UNKNOWN_RIFF_SIZE:
        return float(stream.frames * stream.time_base)
    return 0


def _mp4_end(stream: Any, first: Seconds, fragmented: bool) -> Seconds:
    """FFmpeg counts a fragmented file's duration from zero, and any other's from its start."""
    start, seconds = (
        float((t or 0) * stream.time_base) for t in (stream.start_time, stream.duration)
    )
    if first > start + 1:  # its probe did not reach the track, and gave it the picture's times
        return 0
    return seconds if fragmented else max(0, start) + seconds


def _matroska_end(container: Any, stream: Any, lacks_bytes: bool) -> Seconds:
    """Matroska declares only the whole file's length, though most writers tag each track's."""
    whole: Seconds = (container.duration or 0) / 1e6
    if len(container.streams) == 1:
        return whole
    if tag := re.fullmatch(r"(\d{1,9}):(\d\d):(\d\d\.?\d*)", stream.metadata.get("DURATION", "")):
        return min(whole, 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]))
    return whole if lacks_bytes else 0


def _xing_seconds(head: bytes) -> Seconds:
    """Return the length in an MP3's Xing header.

    FFmpeg's figure will not do: if more files are joined on, it is a guess from the first bit rate.
    """
    xing = re.search(rb"(?:Xing|Info)\0\0\0(.)(....)", head[:64], re.DOTALL)
    if not xing or not xing[1][0] & 1:
        return 0
    version, rate_index = head[1] >> 3 & 3, head[2] >> 2 & 3
    # MPEG-2 halves the rate and the frame's samples, and MPEG-2.5 halves the rate again.
    frame_seconds = (1152 if version else 2304) / (44_100, 48_000, 32_000, 48_000)[rate_index]
    return int.from_bytes(xing[2]) * frame_seconds
