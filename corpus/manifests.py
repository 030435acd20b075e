"""Reads a corpus from a manifest: Common Voice's, NeMo's, Hugging Face's, or a spreadsheet."""

import logging
import os
import unicodedata
from itertools import islice
from pathlib import Path

from latticework.corpus.rxfilenames import find_file
from latticework.corpus.tables import read_rows
from latticework.corpus.transcripts import spoken_words, table_by_id
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError

_SUFFIXES = {".csv", ".tsv", ".jsonl", ".ndjson", ".json"}
_PATHS = (
    "audio_filepath",
    "audio_path",
    "file_name",
    "wav_filename",
    "filename",
    "path",
    "audio",
    "wav",
    "file",
)
_TEXT = ("text", "sentence", "transcription", "transcript")
_ID = ("id", "utt_id", "utterance_id")
_SPEAKER = ("speaker", "speaker_id", "client_id", "spk_id")

_log = logging.getLogger(__name__)


def is_table(path: Path) -> bool:
    """Return whether a file is named like a CSV, TSV or JSON-lines table, compressed or not."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    last = [s for s in suffixes if s not in (".gz", ".xz", ".bz2")][-1:]
    return bool(_SUFFIXES.intersection(last)) and path.is_file()


def is_manifest(path: Path) -> bool:
    """Return whether a file is a table with columns for both audio paths and transcripts."""
    rows = read_rows(path, _PATHS) if is_table(path) else None
    return any(name in row for _, row in islice(rows or (), 1) for name in _TEXT)


def find_manifest(folder: Path) -> Path | None:
    """Return the manifest of a Common Voice or Hugging Face folder, or None.

    Common Voice's `validated.tsv` also lists its test clips, so `train.tsv` is preferred.
    """
    names = ["train.tsv", "validated.tsv"] if (folder / "clips").is_dir() else []
    tables = (folder / name for name in (*names, "metadata.csv", "metadata.jsonl", "metadata.tsv"))
    if manifest := next(filter(is_manifest, tables), None):
        _log.info("The transcripts are those of %s.", manifest)
    return manifest


def read_manifest(path: Path, transcripts: bool = True) -> list[Utterance]:
    """Return a manifest's utterances. With `transcripts`, it must have a column for them."""
    if (rows := read_rows(path, _PATHS)) is None:
        raise InputError(
            f"{path}: has no column that names the audio. Begin it with a header such as "
            "'path,text'; or give one JSON object with those keys on each line, and nothing else."
        )
    utterances, named, has_text = [], [], False
    for number, row in rows:
        if not (audio := _cell(row, _PATHS)):
            raise InputError(f"{path}:{number}: names no audio file. Add it, or remove the row.")
        file, times = _find_audio(path.parent, audio), _times(row, f"{path}:{number}")
        key = f"{file.stem}-{round(1000 * times[0]):08d}" if times and times[0] else file.stem
        if row_id := _cell(row, _ID):
            named.append((number, row_id, ""))
        has_text |= any(name in row for name in _TEXT)
        words = spoken_words(unicodedata.normalize("NFC", _cell(row, _TEXT))) or None
        speaker = _cell(row, _SPEAKER) or None
        utterances.append(Utterance(row_id or key, file, words, speaker, times))
    table_by_id(path, iter(named))
    if not utterances:
        raise InputError(f"{path}: has a header, and no rows. List the audio under it.")
    if transcripts and not has_text:
        raise InputError(f"{path}: has no transcripts. Name their column {' or '.join(_TEXT)}.")
    if any(u.times for u in utterances):  # so that each recording is decoded only once
        utterances.sort(key=lambda u: u.path)
    return utterances


def _cell(row: dict[str, str], names: tuple[str, ...]) -> str:
    """Return the first cell that is not empty among these alternative column names."""
    return next(filter(None, map(row.get, names)), "")


def _find_audio(folder: Path, written: str) -> Path:
    """Find an audio file: beside the manifest, in its `clips` folder, or as Kaldi would."""
    name = written.replace("\\", "/")
    near = (folder / name, folder / "clips" / name)
    return next(filter(os.path.exists, near), None) or find_file(folder, name)


def _times(row: dict[str, str], place: str) -> tuple[float, float | None] | None:
    """Return a row's start and end in seconds, or None if it is a whole recording.

    A duration without a start or an end only describes the file, and is ignored.
    """
    start, end, duration = _cell(row, ("offset", "start")), row.get("end"), row.get("duration")
    if not (start or end):
        return None
    try:
        first = float(start or 0)
        last = float(end) if end else first + float(duration) if duration else None
        if not 0 <= first < (1e9 if last is None else last) <= 1e9:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{place}: its start and its end or duration are not rising times in seconds, such "
            "as 1.5. Correct the row."
        ) from None
    return first, last
