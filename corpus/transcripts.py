"""Reads files of many transcripts: Kaldi's `text`, Sphinx's and sclite's `trn`, and our JSON."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from latticework._text import bare_word, text_lines
from latticework.errors import InputError
from latticework.models.lm.interface import SENTENCE_END, SENTENCE_START

Words = tuple[str, ...]

_ID_LAST = re.compile(r"(?:(.*)\s)?\(([^\s()]+)(?: -?\d+)?\)")
# Dashes, ellipses, and Chinese and Japanese marks part words without any space.
_BETWEEN_WORDS = re.compile(r"[—–―…、。，！？；：（）〈-】]|--|\.\.\.")
_TELLING_LINES = 10_000  # the layout is told from these
_SUFFIXES_WITH_ID_LAST = (".transcription", ".trn")


def spoken_words(text: str) -> Words:
    """Split a transcript into words, dropping the sentence markers `<s>` and `</s>`."""
    return tuple(w for w in text.split() if w.lower() not in (SENTENCE_START, SENTENCE_END))


def transcript_words(cell: str) -> Words | None:
    """Return the words of a manifest's cell in Unicode's form NFC, or None if it has none."""
    return spoken_words(unicodedata.normalize("NFC", cell)) or None


def bare_words(words: Iterable[str]) -> Words:
    """Return words without the marks around them, dropping marks that stand alone."""
    parts = (part for word in words for part in _BETWEEN_WORDS.split(word))
    return tuple(bare_word(part) for part in parts if any(map(str.isalnum, part)))


def read_transcripts(path: Path) -> dict[str, Words]:
    """Return each utterance's words by its id.

    The lines may be `id word word …`, or `word word … (id)`, or JSON objects with `id` and `text`.
    """
    lines = text_lines(path)
    head = list(islice(lines, _TELLING_LINES))
    lines = chain(head, lines)
    if head and head[0][1].startswith('{"'):
        rows = _json_rows(path, lines)
    elif path.suffix.lower() in _SUFFIXES_WITH_ID_LAST or _ids_come_last(head):
        rows = _id_last_rows(path, lines)
    else:
        rows = ((number, *split_key(line)) for number, line in lines)
    return {key: spoken_words(text) for key, text in table_by_id(path, rows).items()}


def split_key(line: str) -> tuple[str, str]:
    """Split a line into its first field and the rest, which may be empty."""
    key, *rest = line.split(None, 1)
    return key, "".join(rest)


def table_by_id(path: Path, rows: Iterator[tuple[int, str, str]]) -> dict[str, str]:
    """Build a table from (line number, id, value) rows, refusing an id that comes twice."""
    table: dict[str, str] = {}
    for number, key, value in rows:
        if key in table:
            raise InputError(
                f"{path}:{number}: the id '{key}' is used twice. Each line needs an id of its own."
            )
        table[key] = value
    return table


def _ids_come_last(lines: list[tuple[int, str]]) -> bool:
    """Return whether every line ends in a different `(id)`, which a `(laughs)` would not do."""
    matches = [_ID_LAST.fullmatch(line) for _, line in lines]
    return len({match[2] for match in matches if match}) == len(lines)


def _id_last_rows(path: Path, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        if not (match := _ID_LAST.fullmatch(line)):
            raise InputError(
                f"{path}:{number}: has no id. End the line with one, as in: yes (utt1)"
            )
        yield number, match[2], match[1] or ""


def _json_rows(path: Path, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        try:
            row = json.loads(line)
            yield number, str(row["id"]), " ".join(row["text"].split())
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"{path}:{number}: is not a JSON object with 'id' and 'text'. Give one a line."
            ) from None
