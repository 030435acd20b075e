"""Reads a Kaldi data folder: `wav.scp`, and optionally `text`, `utt2spk` and `segments`."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from latticework._text import text_lines
from latticework.corpus.rxfilenames import find_file
from latticework.corpus.transcripts import split_key, spoken_words, table_by_id
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError

# Pipes that merely decode one FLAC or SPHERE file. We read that file, and run nothing.
_DECODING = re.compile(r"\S*(?:flac(?:\s+-[cds]+)+|sph2pipe\s+-f\s+wav(?:\s+-p)?)\s+(\S+)\s*\|")


def read_kaldi_data(folder: Path, allow_pipes: bool = False) -> list[Utterance]:
    """Return a data folder's utterances. Commands in `wav.scp` need `allow_pipes`.

    With a `segments` file, they are sorted by recording, so that each recording is decoded once.
    """
    recordings = table_by_id(folder / "wav.scp", _recordings(folder, allow_pipes))
    texts, speakers = read_table(folder / "text"), read_table(folder / "utt2spk")

    def utterance(key: str, audio: str, times: tuple[float, float | None] | None) -> Utterance:
        words = spoken_words(texts[key]) if key in texts else None
        if audio.endswith("|"):
            return Utterance(key, folder / "wav.scp", words, speakers.get(key), times, audio)
        return Utterance(key, find_file(folder, audio), words, speakers.get(key), times)

    segments = folder / "segments"
    if not segments.exists():
        return [utterance(key, audio, None) for key, audio in recordings.items()]
    utterances = []
    for number, line in text_lines(segments):
        try:
            key, recording, start, end = line.split()[:4]
            times = float(start), None if float(end) == -1 else float(end)
            if not 0 <= times[0] < (1e9 if times[1] is None else times[1]) < math.inf:
                raise ValueError
            utterances.append(utterance(key, recordings[recording], times))
        except (ValueError, KeyError):
            raise InputError(
                f"{segments}:{number}: is not 'utterance recording start end', with a recording "
                "from wav.scp and rising times in seconds, such as 1.5. Correct the line."
            ) from None
    return sorted(utterances, key=lambda u: (u.path, u.command))


def read_table(path: Path, required: bool = False) -> dict[str, str]:
    """Read a table of `key value` lines, such as `utt2spk`. A missing optional file is empty."""
    lines = text_lines(path) if required or path.exists() else ()
    return table_by_id(path, ((number, *split_key(line)) for number, line in lines))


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
