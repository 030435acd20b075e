"""Audio that FFmpeg decodes: MP3, M4A, MP4, WebM and the like, and streams without a length.

FFmpeg also reads playlists and scripts, which name other files and URLs. So it never probes: the
demuxer comes from our own table of signatures, and it may use no protocol and open nothing.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import Any, BinaryIO, NoReturn

import numpy as np

from latticework._types import Floats, Seconds
from latticework.errors import AudioError
from latticework.frontend.audio import sources

_DEMUXERS = {
    "mov": rb"....(ftyp|moov|mdat|wide|free)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]",
    "flac": rb"fLaC",
    "ogg": rb"OggS",
    "wav": rb"(RIFF|RF64)....WAVE",
    "avi": rb"RIFF....AVI ",
    "amr": rb"#!AMR",
    "asf": rb"\x30\x26\xb2\x75",
    "caf": rb"caff",
    "mpeg": rb"\x00\x00\x01\xba",
}
_OPTIONS = {"container_options": {"protocol_whitelist": "none", "enable_drefs": "0"}}
_MAX_BAD_FRAMES = 8
_MAX_TAIL_PACKETS = 20_000


def demuxer_for(head: bytes) -> str | None:
    """Return the name of FFmpeg's demuxer for a file's first bytes, or None if we allow none."""
    return next((n for n, magic in _DEMUXERS.items() if re.match(magic, head, re.DOTALL)), None)


def _open_nothing(url: str, flags: int, options: dict[str, str]) -> NoReturn:
    raise PermissionError("audio may not refer to other files")


class Container:
    """A `Source` that decodes a file's first audio stream with FFmpeg."""

    def __init__(self, file: BinaryIO, head: bytes, name: str) -> None:
        self._file, self._demuxer, self._name = file, demuxer_for(head), name
        has_frame_count = self._demuxer == "mp3" and (b"Xing" in head[:64] or b"Info" in head[:64])
        self._exact_length = has_frame_count or self._demuxer in ("mov", "matroska")
        with self._open() as (container, stream):
            self.rate: int = stream.codec_context.sample_rate
            self.channels: int = stream.codec_context.layout.nb_channels
            if not self.channels:
                raise sources.unreadable_error(name)
            self._declared = 0.0
            if stream.duration:
                self._declared = float(stream.duration * stream.time_base)
            elif container.duration and len(container.streams) == 1:
                self._declared = container.duration / 1e6

    def seconds(self, enough: Seconds) -> Seconds:
        """Return the length without decoding, or any figure over `enough`.

        A live recording declares no length, so the timestamps of its last packets are read.
        """
        import av

        # These three have no timestamps, and FFmpeg estimates their length from the bit rate.
        if self._declared > enough or self._demuxer in ("mp3", "aac", "amr"):
            return self._declared
        end = self._declared
        with self._open() as (container, stream), suppress(av.FFmpegError, OverflowError):
            origin = stream.start_time or 0
            container.seek(origin + int((enough + 1) / stream.time_base), stream=stream)
            for packet in islice(container.demux(stream), _MAX_TAIL_PACKETS):
                end = max(end, float(((packet.pts or 0) - origin) * stream.time_base))
                if end > enough:
                    break
        return end

    def blocks(self) -> Iterator[Floats]:
        """Yield float32 blocks [samples, channels]. Raise `AudioError` if the file is cut short."""
        import av

        end = 0.0
        with self._open() as (container, stream):
            size = sources.BLOCK_VALUES // self.channels
            resampler = av.AudioResampler("flt", rate=self.rate, frame_size=size)
            for frame in chain(self._frames(container.demux(stream)), [None]):
                if frame is not None:
                    end = max(end, frame.time or 0) + frame.samples / self.rate
                for block in resampler.resample(frame):
                    yield np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
        if self._exact_length and end + 0.5 < 0.99 * self._declared:
            raise sources.truncated_error(self._name)

    def _frames(self, packets: Iterator[Any]) -> Iterator[Any]:
        import av

        skipped = 0
        for packet in packets:
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                # Tags, and a first frame that was cut from a broadcast, look like bad MP3 frames.
                skipped += 1
                if self._demuxer != "mp3" or skipped > _MAX_BAD_FRAMES:
                    raise

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        import av

        file: Any = sources.NamelessFile(self._file)
        options: Any = {"io_open": _open_nothing, "metadata_errors": "ignore", **_OPTIONS}
        try:
            with av.open(file, "r", self._demuxer, **options) as container:
                if not container.streams.audio:
                    raise AudioError(f"{self._name}: has no audio track. Give a file with sound.")
                if container.streams.audio[0].codec_context is None:
                    raise sources.unreadable_error(self._name)
                yield container, container.streams.audio[0]
        except (av.FFmpegError, ValueError, OSError, OverflowError):
            raise sources.unreadable_error(self._name) from None
