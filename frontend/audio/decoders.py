"""Chooses a file's decoder from its bytes, and one for each part if several files were joined."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from latticework._types import Seconds
from latticework.errors import AudioError
from latticework.frontend.audio import id3, sources, wav
from latticework.frontend.audio.byte_view import ByteView
from latticework.frontend.audio.container import Container, demuxer_for
from latticework.frontend.audio.joined import later_starts
from latticework.frontend.audio.ogg import ogg_links
from latticework.frontend.audio.sound_file import SoundFile
from latticework.frontend.audio.sources import Block, Hole, Request, Source
from latticework.frontend.audio.tracks import check_track

_HEAD_BYTES = 4096
_KNOWN = (b"ID3", b"RIFF", b"FORM", b"NIST_1A", b".snd")


def file_source(file: ByteView, request: Request) -> Source:
    """Return the `Source` that decodes all of a file."""
    if not file.size:
        raise sources.empty_error(request.name)
    tagged = id3.tags_end(file)
    content = ByteView(file, [range(tagged, file.size)]) if tagged else file
    parts = [_decoder(part, plain, request) for part, plain in _parts(content, request)]
    if readable := [part for part in parts if part]:
        if len(readable) == len(parts):
            return readable[0] if len(parts) == 1 else _Chain(readable)
    elif not file.at(0, 8).startswith(_KNOWN):
        raise AudioError(
            f"{request.name}: is not audio in a format that can be read. Convert it to "
            f"{sources.FORMATS}, for example with ffmpeg."
        )
    raise sources.unreadable_error(request.name)


def _parts(file: ByteView, request: Request) -> Iterator[tuple[ByteView, bool]]:
    """Yield the parts that are decoded in turn, and whether libsndfile may read each."""
    head = file.at(0, _HEAD_BYTES)
    if wav.SIGNATURE.match(head):
        yield from ((part, True) for part in wav.wav_parts(file, request))
    elif head.startswith(b"OggS"):
        yield from ogg_links(file, request)
    elif (demuxer := demuxer_for(head)) in ("mp3", "aac"):
        yield id3.without_inner_tags(file), False
    else:
        edges = [0, *later_starts(file, demuxer), file.size]
        yield from ((ByteView(file, [range(*span)]), True) for span in pairwise(edges))


def _decoder(file: ByteView, plain: bool, request: Request) -> Source | None:
    """Return libsndfile's decoder if it can read the file, or else FFmpeg's, or else None."""
    head = file.at(0, _HEAD_BYTES)
    if plain and (sound := SoundFile.open(file, head, request.name)):
        check_track(request, 1)
        return sound
    demuxer = demuxer_for(head)
    return Container(file, demuxer, request) if demuxer else None


class _Chain:
    """A `Source` of others that follow each other."""

    def __init__(self, parts: Sequence[Source]) -> None:
        self._parts, self.rate, self.channels = parts, parts[0].rate, parts[0].channels
        form = True, self.rate, self.channels
        self.uniform = all((part.uniform, part.rate, part.channels) == form for part in parts)

    def seconds(self, enough: Seconds) -> Seconds:
        total = 0.0
        for part in self._parts:
            if (total := total + part.seconds(enough - total)) > enough:
                break
        return total

    def blocks(self) -> Iterator[Block | Hole]:
        for part in self._parts:
            yield from part.blocks()
