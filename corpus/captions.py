"""Reads subtitles in SRT and WebVTT."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal

from latticework._types import Seconds
from latticework.errors import InputError

Dialect = Literal["srt", "vtt"]
SUFFIXES = (".srt", ".vtt")

_CLOCK = r"(?:(\d{1,4}):)?(\d{1,3}):(\d\d?)(?:[.,](\d{1,6}))?"
_TIMING = re.compile(rf"{_CLOCK}\s*-->\s*{_CLOCK}(\s.*)?")
_FAULTY_TIMING = re.compile(r"[-\d:.,\s]+--?>\s*-?\d.*|[-\d:.,\s]*\d\s*-->.*")
_TAGS = {
    "srt": re.compile(r"</?(?:[bisu]|font)(?:\s[^<>]*)?>|\{\\[^{}]*\}", re.IGNORECASE),
    # Ruby text is a reading aid for the words before it, and its end tag may be left out.
    "vtt": re.compile(
        r"<r[tp](?:[.\s][^<>]*)?>(?:[^<]|<(?!/?r[tp]\b|/ruby)[^<>]*>)*+|<[^<>]*>", re.IGNORECASE
    ),
}
_CLASS_TAG = re.compile(r"</?c(?:\.[-\w.]*)?>")
_INNER_TIME = re.compile(rf"<{_CLOCK}>")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?(?:\s([^<>]*))?>|</v\s*>")
_OTHER_BLOCK = re.compile(r"NOTE(\s.*)?|STYLE|REGION")


@dataclass(frozen=True)
class Caption:
    """One subtitle cue, with what is needed to write it back at other times."""

    start: Seconds
    end: Seconds
    text: str
    """The cue's lines, without formatting tags."""
    written: str
    """The same lines with their tags, as they are written to a file."""
    settings: str
    """What follows the times on their line, such as the cue's position."""
    before: str
    """In WebVTT, the cue's identifier and any STYLE, REGION and NOTE blocks that precede it."""


def detect_dialect(text: str, suffix: str = "") -> Dialect | None:
    """Return the subtitle format of a text, by its first lines or suffix; None for plain text."""
    first = [line.strip() for line in re.findall(r"\S.*", text[:2000])[:3]]
    if first and first[0].upper().startswith("WEBVTT"):
        return "vtt"
    timed = any(map(_TIMING.fullmatch, first)) or suffix.lower() in SUFFIXES
    return "srt" if timed else None


def read_captions(text: str, dialect: Dialect, name: object) -> list[Caption]:
    """Parse subtitles into cues. `name` stands for the file in errors.

    Cues are found by their timing lines, so blank lines may be missing or doubled.
    """
    lines, timings = [line.strip() for line in text.split("\n")], {}
    for number, line in enumerate(lines):
        if timing := _TIMING.fullmatch(line):
            timings[number] = timing
        elif "->" in line and _FAULTY_TIMING.fullmatch(line[:100]):
            raise InputError(
                f"{name}:{number + 1}: these times cannot be read. Write them as "
                "00:01:02,500 --> 00:01:04,000."
            )
    if not timings:
        raise InputError(f"{name}: has no subtitles with times. If it is plain text, name it .txt.")
    split = _split_srt if dialect == "srt" else _split_vtt
    edges, captions = [-1, *timings, len(lines)], []
    parts = [split(lines[a + 1 : b], b < len(lines)) for a, b in pairwise(edges)]
    for timing, ((_, before), (body, _)) in zip(timings.values(), pairwise(parts), strict=True):
        # Converters leave WebVTT's inner times and classes in SRT.
        written = _INNER_TIME.sub("", body if dialect == "vtt" else _CLASS_TAG.sub("", body))
        untagged = _untagged(written, dialect)
        start, end = _seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:8])
        captions.append(Caption(start, end, untagged, written, timing[9] or "", before))
    return captions


def voices(caption: Caption) -> Iterator[tuple[int, str | None]]:
    """Yield each place in a WebVTT cue's `text` at which a voice begins, with its name or None."""
    place, position = 0, 0
    yield place, None
    for tag in _VOICE.finditer(caption.written):
        place += len(_untagged(caption.written[position : tag.start()], "vtt"))
        yield place, " ".join(html.unescape(tag[1] or "").split()) or None
        place, position = place + tag[0].count("\n"), tag.end()


def _untagged(written: str, dialect: Dialect) -> str:
    """Return a cue's text without its markup, line for line."""
    text = _TAGS[dialect].sub(lambda tag: "\n" * tag[0].count("\n"), written)
    if dialect == "srt" or "&" not in text:
        return text
    return "\n".join(html.unescape(line).replace("\n", " ") for line in text.split("\n"))


def _split_srt(lines: list[str], more: bool) -> tuple[str, str]:
    """Split the lines between two timing lines into one cue's text and the next cue's heading.

    `more` says whether a cue follows. An SRT heading is only a number, so it is dropped.
    """
    lines = list(filter(None, lines))
    numbered = more and lines and lines[-1].isdigit()
    return "\n".join(lines[:-1] if numbered else lines), ""


def _split_vtt(lines: list[str], more: bool) -> tuple[str, str]:
    """Split as `_split_srt` does. The heading is the next cue's identifier, after any notes."""
    blocks = [list(block) for filled, block in groupby(lines, bool) if filled]
    if blocks and not lines[0] and (_OTHER_BLOCK.fullmatch(blocks[0][0]) or (more and lines[-1])):
        blocks.insert(0, [])  # the cue may be empty
    last = blocks[-1] if more and len(blocks) > 1 else []
    named = len(last) == 1 and (lines[-1] or last[0].isdigit())
    heading = blocks.pop()[0] + "\n" if named else ""
    others = (n for n, block in enumerate(blocks) if n and _OTHER_BLOCK.fullmatch(block[0]))
    cut = next(others, len(blocks))
    notes = "".join("\n".join(block) + "\n\n" for block in blocks[cut:])
    return "\n".join(line for block in blocks[:cut] for line in block), notes + heading


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> Seconds:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
