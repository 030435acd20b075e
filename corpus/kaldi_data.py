"""Reads a Kaldi data folder: `wav.scp`, and optionally `text`, `utt2spk` and `segments`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from latticework._text import text_lines
from latticework.corpus.rxfilenames import find_file, split_offset
from latticework.corpus.times import are_rising, parse_number
from latticework.corpus.transcripts import split_key, spoken_words, table_by_id
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError

# Pipes that merely decode one FLAC or SPHERE file. We read that file, and run nothing.
_DECODING = re.compile(r"\S*(?:flac(?:\s+-[cds]+)+|sph2pipe\s+-f\s+wav(?:\s+-p)?)\s+(\S+)\s*\|")


def read_kaldi_data(folder: Path, allow_pipes: bool = False) -> list[Utterance]:
    """Return a data folder's utterances. Commands in `wav.scp` need `allow_pipes`.

    With a `segments` file, they are sorted by recording, so that each recording is decoded once.
    """
    lines = list(_recordings(folder, allow_pipes))
    table_by_id(folder / "wav.scp", iter(lines))
    recordings = {key: _recording(folder, number, key, audio) for number, key, audio in lines}
    texts, speakers = read_table(folder / "text"), read_table(folder / "utt2spk")
    segments = folder / "segments"
    parts = _segments(segments, recordings) if segments.exists() else recordings.values()
    return [
        replace(
            u,
            words=spoken_words(texts[u.id]) if u.id in texts else None,
            speaker=speakers.get(u.id),
        )
        for u in parts
    ]


def read_table(path: Path, required: bool = False) -> dict[str, str]:
    """Read a table of `key value` lines, such as `utt2spk`. A missing optional file is empty."""
    lines = text_lines(path) if required or path.exists() else ()
    return table_by_id(path, ((number, *split_key(line)) for number, line in lines))


def _recording(folder: Path, number: int, key: str, audio: str) -> Utterance:
    """Return the whole recording of a line of `wav.scp`: a command, a file, or `FILE:OFFSET`."""
    place = f"{folder / 'wav.scp'}:{number}"
    if audio.endswith("|"):
        return Utterance(key, folder / "wav.scp", command=audio, place=place)
    name, offset = split_offset(folder, audio)
    return Utterance(key, find_file(folder, name), offset=offset, place=place)


def _segments(path: Path, recordings: dict[str, Utterance]) -> list[Utterance]:
    """Return the parts of `recordings` that a `segments` file lists, sorted by recording."""
    utterances = []
    for number, line in text_lines(path):
        try:
            key, recording, start, end, *rest = line.split()
            times = parse_number(start), None if parse_number(end) == -1 else parse_number(end)
            if not are_rising(*times):
                raise ValueError
            whole = recordings[recording]
        except (ValueError, KeyError):
            raise InputError(
                f"{path}:{number}: is not 'utterance recording start end', with a recording "
                "from wav.scp and rising times in seconds, such as 1.5. Correct the line."
            ) from None
        if rest and not re.fullmatch(r"[0-9]{1,9}", " ".join(rest)):
            raise InputError(
                f"{path}:{number}: '{' '.join(rest)[:50]}' is not a channel. The fifth and last "
                "column is the channel's number, counted from 0. Correct it, or remove it."
            )
        channel, place = int(rest[0]) if rest else None, f"{path}:{number}"
        utterances.append(replace(whole, id=key, times=times, channel=channel, place=place))
    if not utterances:
        raise InputError(f"{path}: is empty. List the segments, or remove the file.")
    return sorted(utterances, key=Utterance.recording_key)


def _recordings(folder: Path, allow_pipes: bool) -> Iterator[tuple[int, str, str]]:
    """Yield the line number, recording id, and path or command of each line of `wav.scp`."""
    for number, line in text_lines(folder / "wav.scp"):
        key, audio = split_key(line)
        if decoding := _DECODING.fullmatch(audio):
            audio = decoding[1]
        if not audio or (audio.endswith("|") and not allow_pipes):
            raise InputError(
                f"{folder / 'wav.scp'}:{number}: '{key}' does not name a file, and commands are "
                "not run. Write the id and then the path of its audio, or pass --allow-pipes."
            )
        yield number, key, audio
