"""Who spoke when, in NIST's Rich Transcription Time Marked format (RTTM) or in our JSON lines."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from latticework._names import field
from latticework._text import text_lines
from latticework._types import Seconds
from latticework.corpus.times import MAX_SECONDS
from latticework.errors import InputError

SpeakerTurn = tuple[Seconds, Seconds, str]
"""A start, an end and a speaker."""

_EXAMPLE = "SPEAKER talk 1 0.50 2.25 <NA> <NA> A <NA> <NA>"
_OTHER_TYPES = re.compile(
    "SPKR-INFO|SEGMENT|NOSCORE|NO_RT_METADATA|LEXEME|NON-LEX|NON-SPEECH|FILLER|EDIT|IP|SU|CB|A/P"
)
_FIRST_LINE = re.compile(r"SPEAKER\s+\S+\s+\S+\s+[\d.,]+\s+[\d.,]+\s|SPKR-INFO\s")
_COMMENTS = (";", "#")
_PAUSE = 0.5  # words of one speaker that are closer than this are one turn


def rttm_line(key: str, channel: int, start: Seconds, end: Seconds, speaker: str) -> str:
    """Return one turn as a line of RTTM. Channels are counted from 1."""
    times = f"{start:.3f} {round(end, 3) - round(start, 3):.3f}"
    return f"SPEAKER {_field(key)} {channel} {times} <NA> <NA> {_field(speaker)} <NA> <NA>\n"


def _field(text: str) -> str:
    """Return text as one field. To pyannote's reader, a leading `"` would open a quotation."""
    return re.sub('^"|^$', "_", field(text))


def is_rttm(path: Path) -> bool:
    """Return whether a path is RTTM, by its suffix or its first line, or a folder of only that."""
    if path.is_dir():
        shown = [file for file in path.iterdir() if not file.name.startswith(".")]
        return bool(shown) and all(map(_has_suffix, shown))
    if _has_suffix(path) or not path.is_file():  # a pipe can be read only once
        return _has_suffix(path)
    try:
        return bool(_FIRST_LINE.match(next(_lines(path), (0, ""))[1]))
    except InputError:
        return False


def read_turns(path: Path) -> dict[str, list[SpeakerTurn]]:
    """Return each recording's turns by its id, from RTTM, a folder of it, or JSON lines."""
    files = sorted(filter(_has_suffix, path.rglob("[!.]*"))) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path}: has no .rttm files. Give one, or a folder that has some.")
    turns: dict[str, list[SpeakerTurn]] = {}
    sources: dict[str, Path] = {}
    for file in files:
        lines = _lines(file)
        head = list(islice(lines, 1))
        read = _json_turns if head and head[0][1].startswith("{") else _rttm_turns
        for key, found in read(file, chain(head, lines)):
            if sources.setdefault(key, file) != file:
                raise InputError(
                    f"{file}: the recording '{key}' is also in {sources[key]}. Keep one of them."
                )
            turns.setdefault(key, []).extend(found)
    return turns


def _has_suffix(path: Path) -> bool:
    return path.suffix.lower() == ".rttm"


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    return (row for row in text_lines(path) if not row[1].startswith(_COMMENTS))


def _rttm_turns(
    path: Path, lines: Iterable[tuple[int, str]]
) -> Iterator[tuple[str, list[SpeakerTurn]]]:
    for number, line in lines:
        kind, *fields = line.partition(";;")[0].split()
        if _OTHER_TYPES.fullmatch(kind.upper()):
            continue
        if kind.upper() != "SPEAKER" or not 7 <= len(fields) <= 9 or _is_shifted(fields):
            raise InputError(
                f"{path}:{number}: is not a line of RTTM. Write ten fields, with no space in an id "
                f"or a name, as in: {_EXAMPLE}"
            )
        try:
            start, duration = (float(value.replace(",", ".")) for value in fields[2:4])
            turn = _turn(start, start + duration, fields[6])
        except ValueError:
            raise InputError(
                f"{path}:{number}: '{fields[2][:20]} {fields[3][:20]}' is not a start and a "
                f"duration. Give both in seconds, from 0 up, as in: {_EXAMPLE}"
            ) from None
        yield fields[0], [turn]


def _is_shifted(fields: list[str]) -> bool:
    """Return whether the speaker is missing, or its second word stands in the next field."""
    return fields[6] == "<NA>" or not re.fullmatch(r"(?i)<?NA>?|[-+.,\de]*", "".join(fields[7:8]))


def _json_turns(
    path: Path, lines: Iterable[tuple[int, str]]
) -> Iterator[tuple[str, list[SpeakerTurn]]]:
    seen = set[str]()
    for number, line in lines:
        try:
            row = json.loads(line)
            key = _field(str(row.get("id", path.stem)))
            segments = row.get("segments")
            turns = _timed(segments) if segments else _joined(_timed(row.get("words", segments)))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
            raise InputError(
                f"{path}:{number}: is not a JSON object whose 'segments' or 'words' have 'start', "
                "'end' and 'speaker'. Write it with 'transcribe --diarize --format json'."
            ) from None
        if key in seen:
            raise InputError(f"{path}:{number}: the id '{key}' is used twice. Keep one line.")
        seen.add(key)
        yield key, turns


def _timed(items: Iterable[dict[str, Any]]) -> list[SpeakerTurn]:
    """Return the segments or words that have times and a speaker, as turns."""
    timed = [item for item in items if item["start"] is not None]
    named = [item for item in timed if item.get("speaker") is not None]
    if timed and not named:
        raise KeyError("speaker")
    return [_turn(float(x["start"]), float(x["end"]), str(x["speaker"])) for x in named]


def _joined(words: Iterable[SpeakerTurn]) -> list[SpeakerTurn]:
    turns: list[SpeakerTurn] = []
    for start, end, speaker in words:
        if turns and turns[-1][2] == speaker and turns[-1][0] <= start < turns[-1][1] + _PAUSE:
            turns[-1] = turns[-1][0], max(end, turns[-1][1]), speaker
        else:
            turns.append((start, end, speaker))
    return turns


def _turn(start: Seconds, end: Seconds, speaker: str) -> SpeakerTurn:
    if not 0 <= start <= end <= MAX_SECONDS:
        raise ValueError(start, end)
    return start, end, speaker
