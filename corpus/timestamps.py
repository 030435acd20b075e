"""Removes the time stamps from a plain transcript, and keeps the times that are spoken.

A time in brackets is a stamp. A bare one may be a stamp only at a line's start or after a speaker's
name. There `10:30` could also be spoken, so its neighbours and the other lines decide.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_CLOCK = r"\d{1,3}:[0-5]\d(?::[0-5]\d(?:[:;]\d\d)?)?(?:[.,]\d{1,6})?(?!\d)"
_UNTIL = r" ?(?:-{1,2}>|[-–—,~→]|to) ?"
_SPAN = rf"{_CLOCK}(?:(?:{_UNTIL}|[ \t](?=00:)){_CLOCK})?"
_WITH_UNITS = r"(?:\d{1,2}h ?)?\d{1,3}m ?\d\d?s|\d{1,5}\.\d{1,3}s"
_SECONDS = rf"(?:{_WITH_UNITS}|\d{{1,5}}\.\d{{1,3}})"
_ENCLOSED = rf" ?(?:{_SPAN}(?: ?[AaPp][Mm])?|{_SECONDS}{_UNTIL}{_SECONDS}|{_WITH_UNITS}) ?"
_AFTER = r"(?::(?!\S)|[ \t]{1,4}[-–—|](?!\S))?"
_NAME_WORD = r"[^\s:]{1,24}"

_ANY_TIME = re.compile(r"\d(?::\d\d|\.\d+(?:s|\|>| ?-)|m ?\d\d?s|\t\d)")
_BRACKETED = re.compile(
    rf"\*{{0,2}}(?:[\[{{<【［〔]{{1,2}}{_ENCLOSED}[\]}}>】］〕]{{1,2}}|\(\({_ENCLOSED}\)\))\*{{0,2}}{_AFTER}"
    rf"|#{_CLOCK}(?:-\d{{1,3}})?#"  # f4transkript's
    r"|<\|\d+\.\d+\|>"  # Whisper's
    r"|^(?:\d+(?:\.\d+)?\t\d+(?:\.\d+)?|start\tend)\t(?:text$)?",  # Audacity's labels, and TSV
    re.MULTILINE,
)
_IN_A_NOTE = re.compile(rf"(\[[^\W\d][^\[\]\d\n]{{0,30}}?) (?=0){_CLOCK}\]")
_IN_PARENTHESES = re.compile(rf"[(（]({_ENCLOSED})[)）]{_AFTER}")
_LINE_START = re.compile(
    rf"^[ \t]*(?P<name>(?:{_NAME_WORD}[ \t]){{0,4}}?{_NAME_WORD}(?::[ \t]*|[ \t]+))??"
    rf"(?P<stamp>\*{{0,2}}(?P<time>{_SPAN})\*{{0,2}}{_AFTER})(?!\S)(?P<next>[ \t]*\S{{0,20}})",
    re.MULTILINE,
)
_AFTER_A_SENTENCE = re.compile(rf"(?<=[.!?…。] )(?=00:\d\d:){_SPAN}(?!\S)")
_TIME_OF_DAY = re.compile(r"(?!0?0:)(?:[01]?\d|2[0-4]):\d\d(?:\D+\d\d?:\d\d)?|[1-9]:\d\d:\d\d")
_BEFORE_SPOKEN = re.compile(
    r"\b(?:at|by|about|around|after|before|until|till|from|since|to|and|or|is|was|it['’]s|"
    r"um|à|las?|alle|às|om|в)\s*\Z",
    re.IGNORECASE,
)
_AFTER_SPOKEN = re.compile(r"(?:I|[AP]\.?M|Uhr|O['’]|[A-Z][a-z]+day|[A-Z]{1,2}[SDM]T|UTC)\b")
_CONTINUES = re.compile(
    r"\s*(?:is|was|would|will|works|then|or|in|on|sharp|[ap]\.?m)\b", re.IGNORECASE
)
_PARTICLES = ("van", "von", "de", "der", "den", "da", "di", "la", "bin", "al")
_CONTEXT = 80  # characters
_SERIES = 3  # so many times in the same position show a layout


class _Candidate(NamedTuple):
    """A bare time in a position where a stamp may be."""

    span: tuple[int, int]
    seconds: int
    certain: bool
    """Whether it is a stamp whatever the other lines have."""
    continued: bool
    """Whether the next word would continue a sentence that began with the time."""


def without_timestamps(text: str) -> str:
    """Return a transcript without its time stamps. Speakers' names stay."""
    if not _ANY_TIME.search(text):
        return text
    text = _AFTER_A_SENTENCE.sub("", _IN_A_NOTE.sub(r"\1]", text))
    text = _cut(text, list(_bare_stamps(text)))
    text = _cut(text, [match.span() for match in _BRACKETED.finditer(text)])
    return _cut(text, [m.span() for m in _IN_PARENTHESES.finditer(text) if not _is_aside(m)])


def _cut(text: str, spans: list[tuple[int, int]]) -> str:
    """Remove stretches of a text. Punctuation after one joins the word before it."""
    parts, position = [], 0
    for start, end in sorted(spans):
        before, closes = text[position:start], text[end : end + 1] in tuple(".,;:!?")
        parts.append(before.rstrip(" \t") if closes else before + " ")
        position = end
    return "".join(parts) + text[position:]


def _is_aside(match: re.Match[str]) -> bool:
    """Return whether a time in parentheses is part of a sentence: `the first train (6:15) left`."""
    before = _before(match).rpartition("\n")[2].strip()
    if not before or before[-1] in ".!?…。:" or match[0].endswith(":") or _is_name(before):
        return False
    return bool(_TIME_OF_DAY.fullmatch(match[1].strip(" AaPpMm")))


def _bare_stamps(text: str) -> Iterator[tuple[int, int]]:
    """Yield the spans of the stamps that have no brackets."""
    by_position = defaultdict[tuple[bool, bool], list[_Candidate]](list)
    for match in _LINE_START.finditer(text):
        name = (match["name"] or "").strip()
        if not name or _is_name(name):
            fields = re.split(r"[^\d:]", match["time"])[0].split(":")[:3]
            seconds = sum(int(field) * 60**n for n, field in enumerate(reversed(fields)))
            continued = bool(_CONTINUES.match(match["next"]))
            candidate = _Candidate(match.span("stamp"), seconds, _is_certain(match), continued)
            by_position[bool(name), bool(match["next"].strip())].append(candidate)
    lines = sum(1 for _ in re.finditer(r"\S.*", text)) if by_position else 0
    for (_, has_text), found in by_position.items():
        certain = sum(candidate.certain for candidate in found)
        likely = sum(not candidate.continued for candidate in found)
        lines_each = 1 if has_text and likely < _SERIES else 4
        dense = likely >= max(2, len(found) / 2) and lines_each * len(found) >= lines
        layout = dense or (certain > 0 and (2 * certain >= len(found) or certain >= _SERIES))
        for place, candidate in enumerate(found):
            if candidate.certain or (layout and _is_in_order(found, place)):
                yield candidate.span


def _is_certain(match: re.Match[str]) -> bool:
    """Return whether a bare time is a stamp by its own form and its line."""
    name, following = match["name"] or "", match["next"].strip()
    if not _TIME_OF_DAY.fullmatch(match["time"]) or match["next"].startswith("\t"):
        return True
    if not name and _BEFORE_SPOKEN.search(_before(match)):
        return False  # a sentence may be wrapped
    if not following:
        return not name or name.endswith(("  ", "\t")) or match["stamp"] != match["time"]
    opens = not (following[0].islower() or _AFTER_SPOKEN.match(following))
    marked = match["stamp"] != match["time"] or name.endswith(("  ", "\t"))
    return marked or (opens and (not name or ":" in name))


def _is_in_order(found: Sequence[_Candidate], place: int) -> bool:
    """Return whether a time lies between its neighbours, if they themselves are in order."""
    if not 0 < place < len(found) - 1:
        return True
    earlier, this, later = (candidate.seconds for candidate in found[place - 1 : place + 2])
    return earlier >= later or earlier <= this <= later


def _is_name(text: str) -> bool:
    """Return whether the start of a line could be a speaker's name, and not that of a sentence."""
    words = text.split()
    unclosed = sum(map(text.count, "([{<")) > sum(map(text.count, ")]}>"))
    if len(words) > 5 or unclosed or _BEFORE_SPOKEN.search(text):
        return False
    capitalized = all(not word[0].islower() or word in _PARTICLES for word in words)
    return capitalized or (len(words) <= 2 and (text.endswith(":") or text[-1].isdigit()))


def _before(match: re.Match[str]) -> str:
    return match.string[max(0, match.start() - _CONTEXT) : match.start()]
