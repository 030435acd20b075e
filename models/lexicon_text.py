"""Parses a lexicon's lines, as CMUdict, Kaldi, HTK and the Montreal Forced Aligner write them.

A line is `word [output] probability silence correction correction phone …`, of which only the word
and the phones are needed.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from latticework._text import first_few, text_blocks, text_lines
from latticework.errors import InputError, LimitError
from latticework.models.hmm import RESERVED_PHONES, SILENCE

Pauses = tuple[float, float, float]
"""Kaldi's silence probabilities (Chen, Xu, Wu, Povey and Khudanpur 2015).

They are the probability of a pause after a word, or zero if it is not given, and the correction
factors for a pause before it and for none.
"""

MAX_PRONUNCIATION = 200
MAX_CORRECTION = 1e6

MAX_LINES = 10_000_000

_NO_PAUSES = (0.0, 1.0, 1.0)
_ALWAYS = 0.99  # a certain pause would forbid the word before any other
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_COMMENT = re.compile(r"^(;;;|##|#\s|#$).*|\s#(\s.*)?$")
_DECIMAL = re.compile(r"-?\d*[.,]\d+(e[-+]?\d+)?|\d+e-\d+", re.IGNORECASE)
_WEIGHTED = re.compile(rf"([01]\s+){{0,3}}({_DECIMAL.pattern})(\s|$)", re.IGNORECASE)
_NUMBER_COLUMN = re.compile(rf"([01]|{_DECIMAL.pattern}) *\t", re.IGNORECASE)
_OUTPUT = re.compile(r"(\[[^]\t]*\])\s+|\[\]$")
_NOT_OF_A_PHRASE = re.compile(r"\[.*|0?[.,]\d.*|1[.,]0+")

_log = logging.getLogger(__name__)


class Line(NamedTuple):
    """One entry of a lexicon file."""

    number: int
    word: str
    phones: list[str]
    probability: float = 1
    pauses: Pauses | None = None


class _Row(NamedTuple):
    number: int
    word: str
    rest: str
    tabbed: bool


def lexicon_lines(path: Path) -> Iterator[Line]:
    """Yield a lexicon file's entries, and refuse any that is not valid."""
    rows = _without_outputs(_rows(path))
    # A phone may be called 1, so that is a number only among others, on every line, or in a column.
    weighted = any(_WEIGHTED.match(row.rest) for row in rows)
    weighted = weighted or all(row.rest[:2] in ("1 ", "1\t") for row in rows)
    numbered = (row.rest for row in rows if "\t" in row.rest and _NUMBER_COLUMN.match(row.rest))
    columns = any(weighted or " " in rest.rpartition("\t")[2] for rest in numbered)
    for number, word, rest, tabbed in rows:
        word = _VARIANT.sub("", word) if word.endswith(")") else word
        word = word[1:] if word.startswith(("\\'", '\\"')) else word  # HTK's escapes
        phones, place, apart = rest.split(), f"{path}:{number}", columns and tabbed
        numbers = _take_numbers(phones, rest, apart) if weighted or apart else []
        _check_phones(word, phones, place)
        yield Line(number, word, phones, *(_weights(numbers, word, place) if numbers else ()))


def _rows(path: Path) -> list[_Row]:
    """Split each line after its word. Where a tab ends the word, a phrase is left out."""
    lines = [
        (number, text)
        for number, line in _limited_lines(path)
        if (text := _COMMENT.sub("", line).strip() if "#" in line or ";" in line else line)
    ]
    heads = {number: text.partition("\t")[0].split() for number, text in lines if "\t" in text}
    seconds = {number: head[1] for number, head in heads.items() if len(head) > 1}
    phrases = {n: heads[n] for n, word in seconds.items() if not _NOT_OF_A_PHRASE.fullmatch(word)}
    all_ones = len(seconds) == len(heads) and {seconds[n] for n in phrases} == {"1"}
    if 2 * len(heads) < len(lines) or all_ones:
        phrases = {}
    if phrases:
        _log.warning(
            "%s:%d: left out %d entries with a space in the word: %s. Join their parts with '_'.",
            path,
            min(phrases),
            len(phrases),
            first_few(map(" ".join, phrases.values())),
        )
    split = ((number, text.split(None, 1)) for number, text in lines if number not in phrases)
    return [_Row(n, parts[0], "".join(parts[1:]), n in heads) for n, parts in split]


def _without_outputs(rows: list[_Row]) -> list[_Row]:
    """Remove HTK's output symbols. A word with `[]` and no phones is silence."""
    matches = {
        row.number: m for row in rows if row.rest[:1] == "[" and (m := _OUTPUT.match(row.rest))
    }
    if not matches:
        return rows
    phones = {phone for row in rows for phone in row.rest.split()[1:]}
    return [
        row._replace(rest=row.rest[match.end() :] or RESERVED_PHONES[SILENCE])
        if (match := matches.get(row.number)) and match[1] not in phones
        else row
        for row in rows
    ]


def _take_numbers(fields: list[str], text: str, columns: bool) -> list[float]:
    """Remove the numbers that begin the `fields` of `text`, and return them.

    With `columns`, an integer is a number only if a tab or a decimal number follows it.
    """
    numbers: list[float] = []
    apart = len(text.rpartition("\t")[0].split()) if columns else 0
    while fields:
        integer = fields[0].isascii() and fields[0].isdigit() and len(numbers) < 4
        if integer and len(numbers) >= apart:
            integer = fields[0] in ("0", "1") and (
                not columns or bool(_WEIGHTED.match(" ".join(fields[:4])))
            )
        if not (integer or _DECIMAL.fullmatch(fields[0])):
            break
        numbers.append(float(fields.pop(0).replace(",", ".")))
    return numbers


def _weights(numbers: list[float], word: str, place: str) -> tuple[float, Pauses | None]:
    """Return a line's probability and pauses. A number that is missing or zero is not given."""
    probability, pause, *corrections = [*numbers, 0, 0, 0][:4]
    in_range = min(numbers) >= 0 and max(probability, pause) <= 1 and max(numbers) < MAX_CORRECTION
    if len(numbers) > 4 or not in_range:
        raise InputError(
            f"{place}: the numbers after '{word}' are not valid. Give one probability from 0 to 1, "
            "perhaps with up to three for silence, as in Kaldi; or none."
        )
    pauses = _ALWAYS if pause > 1 - 1e-6 else pause, corrections[0] or 1, corrections[1] or 1
    return probability or 1, None if pauses == _NO_PAUSES else pauses


def _check_phones(word: str, phones: list[str], place: str) -> None:
    if not phones:
        raise InputError(
            f"{place}: '{word}' has no pronunciation. Write the word and then its phones, "
            "separated by spaces or tabs."
        )
    if len(phones) > MAX_PRONUNCIATION:
        raise InputError(
            f"{place}: '{word}' has {len(phones)} phones, and the limit is {MAX_PRONUNCIATION}. "
            "Give one entry a line."
        )


def _limited_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield a lexicon's lines, once a quick count has shown that they are not too many."""
    if path.is_file():
        for first, _ in text_blocks(path):
            if first > MAX_LINES:
                raise LimitError(f"{path}: has over {MAX_LINES:,} lines. Give a smaller lexicon.")
    return text_lines(path)
