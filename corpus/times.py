"""Reads the start and end of a manifest's row, whatever the columns' names and units."""

import re
from collections.abc import Callable
from functools import lru_cache

from latticework._types import Seconds
from latticework.corpus.columns import Row
from latticework.errors import InputError

Times = tuple[Seconds, Seconds | None]
"""A start and an end. An end of None is the recording's."""

MAX_SECONDS = 1e9

# Where a table has several columns for one role, the first name here wins.
_ROLES = {
    "start": ("offset", "start", "begin", "beginning", "beg", "onset", "from", "tmin", "xmin"),
    "end": ("end", "stop", "finish", "to", "tmax", "xmax"),
    "duration": ("duration", "dur", "length"),
}
_UNITS = {
    r"s|secs?|seconds?|(h*m+)?ss(msec|m+s?|s+|f+)?|hms|": 1.0,
    r"ms|msecs?|millis|millisecs?|milliseconds?": 1e3,
    r"us|µs|usecs?|microseconds?": 1e6,
    r"mins?|minutes?": 1 / 60,
}
_SAMPLES, _UNKNOWN_UNIT = "samples?", "frames?|ticks?|idx|index|pos|position"
_WORDS = [word for words in _ROLES.values() for word in words]
_NAME = re.compile(
    rf"(?:segment|seg|utterance|utt|clip)?(?:timestamp|time|t)?({'|'.join(_WORDS)})"
    rf"(?:timestamp|timecode|time|offset|ts|at)?(?:in)?"
    rf"({'|'.join([*_UNITS, _SAMPLES, _UNKNOWN_UNIT])})"
)
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]?\d(?:[.,]\d*)?)")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-zµ]+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")


def parse_number(written: str) -> float:
    """Read a number with a decimal point or comma, and perhaps marks between its thousands."""
    grouped = _GROUPED.fullmatch(written)
    if grouped and (grouped[1] not in ".," or sum(map(written.count, ".,")) > 1):
        written = written.replace(grouped[1], "")
    return float(written.replace(",", "."))


def are_rising(start: Seconds, end: Seconds | None) -> bool:
    """Return whether two times can be the start and the end of a part of a recording."""
    return 0 <= start < (MAX_SECONDS if end is None else end) <= MAX_SECONDS


def time_column(row: Row, role: str) -> str | None:
    """Return the name of the filled column that holds the `start`, `end` or `duration`."""
    return next((name for name in _columns(tuple(row.cells))[role] if row.cells[name]), None)


def read_times(row: Row, sample_rate: Callable[[], int]) -> Times | None:
    """Return a row's start and end, or None if it is a whole recording.

    A duration without a start or an end only describes the file, and is ignored. `sample_rate` is
    called only for a column that counts samples.
    """
    start, end, duration = (time_column(row, role) for role in _ROLES)
    if not (start or end):
        return None
    first, last = _seconds(row, start, sample_rate) if start else 0.0, None
    if end and row.cells[end] != "-1":
        last = _seconds(row, end, sample_rate)
    elif duration and not end:
        last = first + _seconds(row, duration, sample_rate)
    used = " and ".join(f"'{name}'" for name in (start, end or duration) if name)
    if not are_rising(first, last):
        raise InputError(f"{row.place}: {used} are not rising times. Correct the row.")
    stated = row.cells.get("duration", "")
    if last and re.fullmatch(r"\d+\.?\d*", stated) and 0 < 500 * float(stated) < last - first:
        raise InputError(
            f"{row.place}: {used} are not in seconds, since 'duration' is {stated}. Put their "
            "unit in their names, as in start_ms or start_samples."
        )
    return first, last


@lru_cache(maxsize=64)
def _columns(names: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """Return, for each role, the unit of each column that has it, with the best column first."""
    matches = {n: m for n in names if (m := _NAME.fullmatch(re.sub(r"[\W_]", "", n)))}
    has_onset = any(match[1] == "onset" for match in matches.values())
    columns: dict[str, dict[str, str]] = {role: {} for role in _ROLES}

    def rank(name: str) -> tuple[bool, bool, int]:
        word, unit = matches[name][1], matches[name][2]
        plain = name in ("offset", "start", "end", "duration")
        return not plain, not _per_second(unit), _WORDS.index(word)

    for name in sorted(matches, key=rank):
        word = "end" if has_onset and matches[name][1] == "offset" else matches[name][1]
        # A bare length is as often the text's, or the whole file's.
        if name != "length":
            columns[next(r for r in _ROLES if word in _ROLES[r])][name] = matches[name][2]
    return columns


@lru_cache(maxsize=64)
def _per_second(unit: str) -> float | None:
    return next((count for names, count in _UNITS.items() if re.fullmatch(names, unit)), None)


def _seconds(row: Row, column: str, sample_rate: Callable[[], int]) -> Seconds:
    """Read one cell: hh:mm:ss, or a number in its own unit or else in its column's."""
    number = written = row.cells[column]
    if clock := _CLOCK.fullmatch(written):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + parse_number(clock[3])
    unit = next(units[column] for units in _columns(tuple(row.cells)).values() if column in units)
    if with_unit := _WITH_UNIT.fullmatch(written.lower()):
        number, unit = with_unit.groups()
    count = _per_second(unit) or (re.fullmatch(_SAMPLES, unit) and sample_rate())
    problem = f"{row.place}: the column '{column}' has '{written[:50]}', "
    if count and _THOUSANDS_OR_DECIMALS.fullmatch(number) and (row.comma_separated or count > 1):
        raise InputError(
            f"{problem}whose comma may mark thousands or decimals. Remove it, or write a point."
        )
    try:
        if count:
            return parse_number(number) / count
    except ValueError:
        pass
    raise InputError(
        f"{problem}which cannot be read as a time. Give seconds, hh:mm:ss, or milliseconds in a "
        "column such as start_ms. Rename the column if it holds something else."
    )
