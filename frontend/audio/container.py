"""Audio that FFmpeg decodes: MP3, M4A, MP4, WebM and the like, and streams without a length.

FFmpeg also reads playlists and scripts, which name other files and URLs. So it never probes: the
demuxer comes from our own table of signatures, and it may use no protocol and open nothing.
"""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from latticework._types import Seconds
from latticework.frontend.audio import sources
from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.clock import Clock
from latticework.frontend.audio.declared_end import declared_end
from latticework.frontend.audio.sources import Block, Hole, Request
from latticework.frontend.audio.tracks import choose_track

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
    "mpegts": rb"(G.{187}){4}|(....G.{187}){4}",
    "flv": rb"FLV\x01",
}
_OPTIONS = {"container_options": {"protocol_whitelist": "none", "enable_drefs": "0"}}
# These have no timestamps: FFmpeg makes them up from the frames, or from the bit rate.
_UNTIMED = ("mp3", "aac", "amr", "flac", "wav", "caf")
# These may be cut and joined at any byte, which leaves broken frames and unrelated timestamps.
_BROADCAST = ("mp3", "aac", "mpeg", "mpegts")
_LONGEST_BROADCAST_HOLE = 600
_FEW_BAD_FRAMES = 8
_MAX_BAD_SHARE = 0.05
_MAX_TAIL_PACKETS = 20_000


def demuxer_for(head: bytes) -> str | None:
    """Return the name of FFmpeg's demuxer for a file's first bytes, or None if we allow none."""
    return next((n for n, magic in _DEMUXERS.items() if re.match(magic, head, re.DOTALL)), None)


def _open_nothing(url: str, flags: int, options: dict[str, str]) -> NoReturn:
    raise PermissionError("audio may not refer to other files")


class Container:
    """A `Source` that decodes one of a file's audio tracks with FFmpeg."""

    uniform = False

    def __init__(self, file: ByteView, demuxer: str, request: Request) -> None:
        self._file, self._demuxer, self._request = file, demuxer, request
        with self._open() as (container, stream):
            # Only a frame tells the format and start of a track that begins after FFmpeg's probe.
            first = next(self._frames(_packets(container, stream)), None)
            # FFmpeg times the first page of Ogg FLAC from zero, wherever the stream was joined.
            ogg_flac = (demuxer, stream.codec_context.name) == ("ogg", "flac")
            self._timed = demuxer not in _UNTIMED and not ogg_flac
            self._origin: Seconds = 0.0 if first is None else first.time or 0.0
            self._end = declared_end(file, demuxer, container, stream, self._origin)
            if first is None:
                error = sources.truncated_error if self._end > 0.5 else sources.empty_error
                raise error(request.name)
            self.rate: int = first.sample_rate
            self.channels: int = first.layout.nb_channels
            tracks = len(container.streams.audio) + len(container.streams.video)
            if tracks > 1 and container.start_time is not None:
                self._origin = min(self._origin, container.start_time / 1e6)
            self._declared = self._end - self._origin
            if demuxer in _UNTIMED and stream.duration:
                self._declared = float(stream.duration * stream.time_base)

    def seconds(self, enough: Seconds) -> Seconds:
        """Return the length without decoding, or any figure over `enough`.

        A live recording declares no length, so the timestamps of its last packets are read.
        """
        import av

        end = max(0.0, self._declared)
        if end > enough or self._demuxer in (*_BROADCAST, "amr"):
            return end
        with self._open() as (container, stream), suppress(av.FFmpegError, OverflowError):
            container.seek(int((self._origin + enough + 1) / stream.time_base), stream=stream)
            for packet in islice(_packets(container, stream), _MAX_TAIL_PACKETS):
                if packet.pts is not None:
                    end = max(end, float(packet.pts * stream.time_base) - self._origin)
                if end > enough:
                    break
        return end

    def blocks(self) -> Iterator[Block | Hole]:
        """Yield the track and the holes in it. Raise `AudioError` if the file is cut short."""
        import av

        step = _LONGEST_BROADCAST_HOLE if self._demuxer in _BROADCAST else math.inf
        clock = Clock(self._origin, step, self._request.name)
        end, packer = self._origin, None
        form: tuple[int, str, str] | None = None
        with self._open() as (container, stream):
            for frame in self._frames(_packets(container, stream)):
                time = frame.time if self._timed else None
                seconds = frame.samples / frame.sample_rate
                hole = clock.hole_before(time, seconds)
                end = max(end, time or 0) + seconds
                previous, form = form, (frame.sample_rate, frame.layout.name, frame.format.name)
                if packer is None or hole or form != previous:
                    yield from _blocks(packer.resample(None) if packer else ())
                    size = sources.BLOCK_VALUES // frame.layout.nb_channels
                    packer = av.AudioResampler("flt", frame_size=size)
                if hole:
                    yield Hole(hole)
                yield from _blocks(packer.resample(frame))
            yield from _blocks(packer.resample(None) if packer else ())
        if end - self._origin + 0.5 < 0.99 * (self._end - self._origin):
            raise sources.truncated_error(self._request.name)

    def _frames(self, packets: Iterator[Any]) -> Iterator[Any]:
        import av

        bad, ends_badly = 0, False
        for count, packet in enumerate(packets):
            try:
                frames = packet.decode()
            except av.FFmpegError:
                bad, ends_badly = bad + 1, True
                too_many = bad > _FEW_BAD_FRAMES + _MAX_BAD_SHARE * count
                if too_many or self._demuxer not in _BROADCAST:
                    raise
                continue
            for frame in frames:
                if frame.sample_rate <= 0 or not frame.layout.nb_channels:
                    raise sources.unreadable_error(self._request.name)
                ends_badly = False
                yield frame
        # Tags, and a first frame that was cut from a broadcast, look like bad MP3 frames.
        is_mp3 = self._demuxer == "mp3"
        if ends_badly and self._demuxer in ("aac", "mpeg"):
            raise sources.truncated_error(self._request.name)
        if bad > _FEW_BAD_FRAMES * is_mp3:
            self._request.warn(
                f"the audio is damaged, and {bad} of its frames could not be read. Words may be "
                "missing."
            )

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        import av

        file: Any = self._file.rewound()
        options: Any = {"io_open": _open_nothing, "metadata_errors": "ignore", **_OPTIONS}
        try:
            with av.open(file, "r", self._demuxer, **options) as container:
                yield container, choose_track(container.streams.audio, self._request)
        except (av.FFmpegError, ValueError, OSError, OverflowError):
            raise sources.unreadable_error(self._request.name) from None


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    # After the last packet, PyAV trips over any stream that first appeared in the middle of a file.
    with suppress(IndexError):
        yield from container.demux(stream)


def _blocks(frames: Iterable[Any]) -> Iterator[Block]:
    for frame in frames:
        values = np.asarray(frame.to_ndarray(), np.float32).reshape(frame.samples, -1)
        yield Block(values, frame.sample_rate)
