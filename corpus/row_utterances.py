"""Turns a manifest's rows into utterances, with their audio, times, channels and ids."""

import logging
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from latticework._text import first_few
from latticework.corpus.audio_finder import AudioFinder
from latticework.corpus.columns import AUDIO, CHANNEL, ID, SPEAKER, TEXT, Row
from latticework.corpus.times import read_times, time_column
from latticework.corpus.transcripts import transcript_words
from latticework.corpus.utterance import Utterance
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.reading import open_audio

_SIDES = {"a": 0, "b": 1, "l": 0, "r": 1, "left": 0, "right": 1}
_CLIPS_TRIED, _CLIP_TOLERANCE = 3, 0.1

_log = logging.getLogger(__name__)


def row_utterances(
    path: Path, rows: Iterator[Row] | None, transcripts: bool, audio: bool
) -> list[Utterance]:
    """Return the utterances of the manifest at `path`. The flags are those of `read_manifest`."""
    finder = AudioFinder(path.parent)
    if rows is None:
        raise _no_audio_column(path)
    if (first := next(rows, None)) is None:
        raise InputError(f"{path}: has no rows. List the audio in it.")
    if not first.has(AUDIO) and not first.has(ID):
        raise _no_audio_column(path)
    utterances, named, sides, startless, has_text = [], [], [], [], False
    for row in chain([first], rows):
        row_id, has_text = row.cell(ID), has_text or row.has(TEXT)
        if not (name := row.cell(AUDIO if first.has(AUDIO) else (*AUDIO, *ID))):
            raise InputError(f"{row.place}: names no audio file. Add it, or remove the row.")
        # An empty text means that there is no transcript, except in a table of only transcripts.
        words = transcript_words(row.cell(TEXT)) or (None if audio or row.has(AUDIO) else ())
        file, speaker = path, row.cell(SPEAKER) or None
        times = None
        if audio or not row_id:
            file = finder.find(name)
            times = read_times(row, partial(finder.sample_rate, file))
        utterances.append(Utterance(row_id, file, words, speaker, times, place=row.place))
        named += utterances[-1:] if row_id else []
        sides.append(row.cell(CHANNEL).lower())
        startless.append(not (times and time_column(row, "start")))
    check_ids(named)
    if transcripts and not has_text:
        raise InputError(f"{path}: has no transcripts. Name their column {' or '.join(TEXT[:4])}.")
    if audio and not first.has(AUDIO) and not any(os.path.isfile(u.path) for u in utterances):  # noqa: PTH113
        raise _no_audio_column(path)
    if any(sides):
        utterances = _with_channels(utterances, sides)
    if time_column(first, "start") not in ("start", "offset") and _are_cut_already(utterances):
        _log.info("%s: its files are as long as its times say, so each is taken whole.", path)
        utterances = [replace(u, times=None) for u in utterances]
    if audio:
        _check_shared_files(utterances, startless, first)
    return _with_ids(utterances)


def _no_audio_column(path: Path) -> InputError:
    return InputError(
        f"{path}: has no column that names the audio. Begin it with a header such as "
        "'path,text', or give JSON objects with those keys. Lines of 'id|text' need their audio "
        "in wavs/ beside them."
    )


def check_ids(utterances: Iterable[Utterance]) -> None:
    """Raise `InputError` at the first id that comes twice."""
    seen = set()
    for utterance in utterances:
        if utterance.id in seen:
            raise InputError(
                f"{utterance.place}: the id '{utterance.id}' is used twice. Each row needs an id "
                "of its own."
            )
        seen.add(utterance.id)


def _with_ids(utterances: list[Utterance]) -> list[Utterance]:
    """Name each row that has no id by its file's stem and its start, and if need be its channel."""

    def name(u: Utterance) -> str:
        start = u.times[0] if u.times else 0
        return f"{u.path.stem}-{round(1000 * start):08d}" if start else u.path.stem

    counts = Counter((u.path, name(u)) for u in utterances if not u.id and u.channel is not None)
    sided = (f"-{u.channel}" if counts and counts[u.path, name(u)] > 1 else "" for u in utterances)
    pairs = zip(utterances, sided, strict=True)
    return [u if u.id else replace(u, id=name(u) + side) for u, side in pairs]


def _with_channels(utterances: list[Utterance], sides: list[str]) -> list[Utterance]:
    """Give each utterance the channel that its cell names: a number, A or B, or left or right.

    Numbers count from 0, unless none is 0 and the highest is its file's number of channels. The
    column only describes the audio if it holds other words, or if that file is mono.
    """
    numbers = {s: int(s) for s in set(sides) if s.isdecimal() and len(s) < 9}
    known = {**_SIDES, **numbers}
    highest = max(range(len(sides)), key=lambda n: known.get(sides[n], -1))
    count = None
    with suppress(AudioError), open_audio(utterances[highest].path) as recording:
        count = recording.channels
    if count == 1:
        return utterances
    for utterance, side in zip(utterances, sides, strict=True):
        if side and side not in known:
            message = "%s: the channel '%s' is not a number or a side, so the column is ignored."
            _log.warning(message, utterance.place, side[:50])
            return utterances
    if numbers and min(numbers.values()) > 0 and max(numbers.values()) == count:
        known |= {side: number - 1 for side, number in numbers.items()}
    return [replace(u, channel=known.get(s)) for u, s in zip(utterances, sides, strict=True)]


def _are_cut_already(utterances: list[Utterance]) -> bool:
    """Return whether the times tell where each file was cut from, as in many published corpora.

    Then no two rows share a file, and a file is as long as its row's span.
    """
    late = ((u.path, *u.times) for u in utterances if u.times and u.times[0] > 2 * _CLIP_TOLERANCE)
    tried = [(path, end - start) for path, start, end in islice(late, _CLIPS_TRIED) if end]
    if not tried or len({u.path for u in utterances}) < len(utterances):
        return False
    try:
        for path, span in tried:
            with open_audio(path) as recording:
                for _ in recording.blocks(recording.rate, 0):
                    if recording.seconds_read > span + _CLIP_TOLERANCE:
                        return False
                if recording.seconds_read < span - _CLIP_TOLERANCE:
                    return False
    except AudioError:
        return False
    return True


def _check_shared_files(utterances: list[Utterance], startless: list[bool], first: Row) -> None:
    """Refuse rows that share a file and do not say which part of it is theirs."""
    by_file: dict[tuple[Path, int | None], list[int]] = {}
    for number, utterance in enumerate(utterances):
        by_file.setdefault((utterance.path, utterance.channel), []).append(number)
    for numbers in (numbers for numbers in by_file.values() if len(numbers) > 1):
        rows = [utterances[n] for n in numbers]
        if rows[0].words and len({(u.words, u.times) for u in rows}) == 1:
            continue  # one utterance, repeated on purpose
        ends = [(u.times and u.times[1]) or math.inf for u in rows]
        # Only the first part may leave out its start, and only the last its end.
        earliest, first_open = ends.index(min(ends)), math.inf in ends and ends.index(math.inf)
        for at, (u, number) in enumerate(zip(rows, numbers, strict=True)):
            if (startless[number] and at != earliest) or (
                ends[at] == math.inf and at != first_open
            ):
                known = (*AUDIO, *TEXT, *ID, *SPEAKER)
                others = first_few((repr(n) for n in first.cells if n and n not in known), 8)
                raise InputError(
                    f"{u.place}: shares {u.path} with another row, and lacks a start or an end. "
                    "Give the times in columns named 'start' and 'end'"
                    + (f"; its other columns are {others}." if others else ".")
                )
