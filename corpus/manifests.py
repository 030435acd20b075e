"""Reads a corpus from a manifest: a toolkit's table or JSON, or a spreadsheet."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from latticework._text import decompressed, preview, reading
from latticework.corpus.audio_finder import AudioFinder
from latticework.corpus.columns import AUDIO, ID, TEXT, Row
from latticework.corpus.json_rows import is_json, json_rows
from latticework.corpus.lhotse import lhotse_kind, read_lhotse
from latticework.corpus.ljspeech import ljspeech_rows
from latticework.corpus.row_utterances import check_ids, row_utterances
from latticework.corpus.tables import find_header, separated_rows
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.frontend.audio.reading import AUDIO_SUFFIXES

_SUFFIXES = {".csv", ".tsv", ".psv", ".jsonl", ".ndjson", ".json"}
_HEAD_BYTES = 1 << 16


def is_table(path: Path) -> bool:
    """Return whether a file is a table or JSON, compressed or not, by its name or its content."""
    if not path.is_file() or path.suffix.lower() in AUDIO_SUFFIXES:
        return False
    if has_table_suffix(path):
        return True
    try:
        head = read_head(path)
        return "\0" not in head and (is_json(head) or any(islice(_rows(path) or (), 1)))
    except InputError:
        return False


def has_table_suffix(path: Path) -> bool:
    """Return whether a file is named like CSV, TSV or JSON, compressed or not."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    last = [s for s in suffixes if s not in (".gz", ".xz", ".bz2")][-1:]
    return bool(_SUFFIXES.intersection(last))


def is_manifest(path: Path, audio: bool = True) -> bool:
    """Return whether a file is a table of transcripts and, with `audio`, leads to their audio."""
    if not is_table(path):
        return False
    if is_json(read_head(path)) and (kind := lhotse_kind(path)):
        return kind != "recordings" or any(u.words for u in read_lhotse(path, kind, False, False))
    if (row := next(_rows(path) or iter(()), None)) is None or not row.has(TEXT):
        return False
    if row.has(AUDIO) or not audio:
        return row.has((*AUDIO, *ID))
    return AudioFinder(path.parent).has(row.cell(ID))


def read_head(path: Path) -> str:
    """Return the start of a file's text, decoded leniently, to tell its format by."""
    with reading(path), path.open("rb") as file:
        return preview(decompressed(file).read(_HEAD_BYTES))


def read_manifest(
    path: Path, transcripts: bool = True, allow_pipes: bool = False, audio: bool = True
) -> list[Utterance]:
    """Return a manifest's utterances. With `transcripts`, it must have a column for them.

    Without `audio`, only the ids and the words count, so faults in the other columns are ignored.
    """
    if is_json(read_head(path)) and (kind := lhotse_kind(path)):
        utterances = read_lhotse(path, kind, allow_pipes, audio)
        check_ids(utterances)
    else:
        utterances = row_utterances(path, _rows(path), transcripts, audio)
    if any(u.times for u in utterances):
        utterances.sort(key=Utterance.recording_key)
    return utterances


def _rows(path: Path) -> Iterator[Row] | None:
    """Return a file's rows, or None if it is in no format of table."""
    if is_json(head := read_head(path)):
        return json_rows(path)
    lines = head.split("\n")
    first, bar, _ = next(filter(str.strip, lines), "").strip().partition("|")
    header = find_header(lines)
    # A text of one word, such as "file", can make a row of LJSpeech's look like a header.
    if bar and AudioFinder(path.parent).has(first.strip()):
        return ljspeech_rows(path)
    if header:
        return separated_rows(path, *header)
    is_name = len(first.split()) == 1 or Path(first.strip()).suffix.lower() in AUDIO_SUFFIXES
    barred = all("|" in line for line in islice(filter(str.strip, lines[:-1]), 2))
    return ljspeech_rows(path) if bar and is_name and barred else None
