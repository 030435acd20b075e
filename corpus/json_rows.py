"""Reads the rows of a JSON manifest: objects on lines, in arrays, by id, or within recordings."""

import json
import re
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from latticework._text import first_few, text_blocks, text_lines
from latticework.corpus.columns import AUDIO, CHANNEL, ID, SPEAKER, TEXT, Row, column_name
from latticework.corpus.times import time_column
from latticework.errors import InputError
from latticework.frontend.audio.reading import AUDIO_SUFFIXES

Item = tuple[str, dict[str, Any]]
"""An object's place, for errors, and the object."""

_START = re.compile(r'\s*(\[\s*)?\{\s*["}]|\s*\[\s*\]\s*$')
_SPACE = re.compile(r"\s*")
_NO_CHARACTER = re.compile("[\0\ud800-\udfff]")
_SEGMENTS = ("segments", "utterances", "supervisions", "sentences", "chunks")
_ROW_KEYS = frozenset((*AUDIO, *TEXT, *ID, "recording_id"))
_MAX_DEPTH = 4


def is_json(head: str) -> bool:
    """Return whether a text begins as a JSON object does, or an array of them."""
    return bool(_START.match(head))


def json_items(path: Path) -> Iterator[Item]:
    """Yield the objects that describe recordings or utterances, out of whatever holds them."""
    for line, value in _values(path):
        found = _unwrap(value, f"{path}:{line}", _MAX_DEPTH)
        for number, item in enumerate(found, 1):
            yield f"{path}:{line}" if item is value else f"{path}: item {number}", item


def json_rows(path: Path) -> Iterator[Row]:
    """Yield a row for each object, or for each segment of one that has no text of its own."""
    for place, item in json_items(path):
        row = row_of(place, item)
        segments = next((item[key] for key in _SEGMENTS if isinstance(item.get(key), list)), None)
        if segments is None or row.cell(TEXT):
            yield row
            continue
        if (start := time_column(row, "start")) and row.cells[start].strip("0.:"):
            raise InputError(
                f"{place}: has both '{start}' and segments, whose times could count from either. "
                "Remove it, and count them from the recording's start."
            )
        for number, segment in enumerate(segments, 1):
            yield _segment_row(row, f"{place}, segment {number}", segment)


def row_of(place: str, item: dict[str, Any]) -> Row:
    """Return an object's strings and numbers as a row, with those of an audio object inside it."""
    cells = _scalars(item)
    for key, value in item.items():
        if isinstance(value, dict) and column_name(key) in AUDIO:
            inner = Row(place, _scalars(value))
            timing = {n: inner.cells[n] for n in inner.cells if n not in (*AUDIO, *ID)}
            if "file" in value and "stop" in value:  # SpeechBrain's form, which counts samples
                timing = {f"{n}_samples": timing[n] for n in ("start", "stop") if n in timing}
            cells = {**timing, **cells, column_name(key): inner.cell(AUDIO)}
    if "words" in cells:
        cells.setdefault("wrd", cells["words"])
    match item.get("timestamp"):
        case [int() | float() as start, end] if "start" not in cells:
            cells |= {"start": str(start), "end": "" if end is None else str(end)}
    # An id may come from a file name that was not UTF-8, whose bytes Python escapes.
    checked = {**cells, "id": re.sub("[\udc80-\udcff]", "", cells.get("id", ""))}
    check_characters("".join(checked.values()), place)
    return Row(place, cells)


def check_characters(text: str, place: str) -> None:
    """Raise `InputError` if JSON's escapes have written what no file name or word may hold."""
    if _NO_CHARACTER.search(text):
        raise InputError(f"{place}: has an escape that is no character. Remove it.")


def _scalars(item: dict[str, Any]) -> dict[str, str]:
    pairs = ((key, value) for key, value in item.items() if isinstance(value, str | int | float))
    return {column_name(key): str(value).strip() for key, value in pairs}


def _segment_row(recording: Row, place: str, segment: object) -> Row:
    """Return a segment's row, with its recording's audio, speaker and channel as defaults."""
    if not isinstance(segment, dict):
        raise InputError(f"{place}: is not a JSON object. Give it a start, an end and a text.")
    row = row_of(place, segment)
    shared = (names for names in (AUDIO, SPEAKER, CHANNEL) if not row.cell(names))
    cells = {**row.cells, **{n[0]: recording.cell(n) for n in shared if recording.cell(n)}}
    if isinstance(segment.get("id"), int):  # each recording numbers its segments afresh
        cells["id"] = f"{recording.cell(ID) or PurePath(recording.cell(AUDIO)).stem}-{cells['id']}"
    elif key := row.cell((*ID, "sid", "segment_id")):
        cells["id"] = key
    return Row(place, cells)


def _values(path: Path) -> Iterator[tuple[int, object]]:
    """Yield each top-level value after its line's number. JSON lines are read one at a time."""
    for count, (number, line) in enumerate(text_lines(path), 1):
        try:
            value = json.loads(line)
        except (ValueError, RecursionError):
            if count == 1:
                yield from _values_on_many_lines(path)
                return
            value = None
        yield number, value


def _values_on_many_lines(path: Path) -> Iterator[tuple[int, object]]:
    text = "".join(block for _, block in text_blocks(path))
    decoder, line, start, end = json.JSONDecoder(), 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "it is too deep, or a number is too long")
            raise InputError(
                f"{path}:{getattr(error, 'lineno', line)}: is not valid JSON ({cause}). Correct "
                "it, or copy the file again."
            ) from None
        yield line, value


def _unwrap(value: object, place: str, depth: int) -> Iterator[dict[str, Any]]:
    """Yield the objects in an array, under ids or file names, or under one key of a wrapper."""
    if isinstance(value, list) and depth:
        for member in value:
            yield from _unwrap(member, place, depth - 1)
        return
    if not isinstance(value, dict):
        raise InputError(f"{place}: is not a whole JSON object. Give one for each utterance.")
    members = () if _is_row(value) or not depth else value.items()
    held = {key: member for key, member in members if _holds_rows(member, depth)}
    if not held:
        yield value
    elif all(_is_row(member) or _names_audio(key) for key, member in held.items()):
        for key, member in value.items():
            keyed = {"filepath" if _names_audio(key) else "utterance_id": key}
            if isinstance(member, dict):
                yield keyed | member
            elif key in held:
                yield keyed | {"segments": member}
    elif len(held) == 1:
        yield from _unwrap(next(iter(held.values())), place, depth - 1)
    else:
        raise InputError(
            f"{place}: has several sets of rows ({first_few(held)}). Give one in a file of its own."
        )


def _holds_rows(value: object, depth: int) -> bool:
    """Return whether a value is a row or holds rows, as opposed to a note such as a version."""
    if not isinstance(value, dict | list):
        return False
    members = value.values() if isinstance(value, dict) else value
    return _is_row(value) or (depth > 0 and any(_holds_rows(m, depth - 1) for m in members))


def _is_row(value: object) -> bool:
    """Return whether an object has an id, a text or an audio file of its own."""
    return isinstance(value, dict) and any(
        isinstance(member, str | int)
        or (isinstance(member, dict) and column_name(key) in AUDIO and _is_audio_object(member))
        for key, member in value.items()
        if column_name(key) in _ROW_KEYS
    )


def _is_audio_object(value: dict[str, Any]) -> bool:
    return any(column_name(key) in (*AUDIO, "array", "bytes") for key in value)


def _names_audio(key: str) -> bool:
    return PurePath(key).suffix.lower() in AUDIO_SUFFIXES
