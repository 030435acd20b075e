"""The ways to write a transcript."""

import html
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from latticework._types import Seconds
from latticework.decoder.transcript import Transcript, Word

_LINE_CHARACTERS = 42
_CUE_SECONDS = 6.0
_CUE_PAUSE_SECONDS = 0.7
_SEPARATORS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]")


def field(key: str) -> str:
    """An id as one field of a line."""
    return _SEPARATORS.sub("_", key)


def _text(key: str, transcript: Transcript) -> str:
    return transcript.text + "\n"


def _kaldi(key: str, transcript: Transcript) -> str:
    return " ".join([field(key), *(word.word for word in transcript.words)]) + "\n"


def _json(key: str, transcript: Transcript) -> str:
    words = [
        {"word": w.word, "start": round(w.start, 3), "end": round(w.end, 3)}
        | {"confidence": round(w.confidence, 3)}
        for w in transcript.words
    ]
    row = {"id": key, "text": transcript.text, "words": words, "complete": transcript.complete}
    return json.dumps(row, ensure_ascii=False) + "\n"


def _ctm(key: str, transcript: Transcript) -> str:
    return "".join(
        f"{field(key)} 1 {w.start:.2f} {w.end - w.start:.2f} {w.word} {w.confidence:.2f}\n"
        for w in transcript.words
    )


def _srt(key: str, transcript: Transcript) -> str:
    # SRT has tags, but no way to escape them.
    plain = str.maketrans("<>{}", "‹›()")
    return "".join(
        f"{number}\n{_times(cue, ',')}\n{_lines(cue).translate(plain)}\n\n"
        for number, cue in enumerate(_cues(transcript.words), 1)
    )


def _vtt(key: str, transcript: Transcript) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_times(cue, '.')}\n{html.escape(_lines(cue), quote=False)}\n\n"
        for cue in _cues(transcript.words)
    )


def _cues(words: Sequence[Word]) -> Iterator[list[Word]]:
    cue: list[Word] = []
    for word in words:
        if cue and (
            word.start - cue[-1].end > _CUE_PAUSE_SECONDS
            or word.end - cue[0].start > _CUE_SECONDS
            or max(map(len, _lines([*cue, word]).split("\n"))) > _LINE_CHARACTERS
        ):
            yield cue
            cue = []
        cue.append(word)
    if cue:
        yield cue


def _lines(cue: Sequence[Word]) -> str:
    """One line if it fits, else the two most even ones."""
    words = [word.word for word in cue]
    if len(words) == 1 or len(" ".join(words)) <= _LINE_CHARACTERS:
        return " ".join(words)
    halves = ((" ".join(words[:n]), " ".join(words[n:])) for n in range(1, len(words)))
    return "\n".join(min(halves, key=lambda lines: max(map(len, lines))))


def _times(cue: Sequence[Word], point: str) -> str:
    def clock(seconds: Seconds) -> str:
        whole, milliseconds = divmod(round(seconds * 1000), 1000)
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{milliseconds:03}"

    return f"{clock(cue[0].start)} --> {clock(cue[-1].end)}"


@dataclass(frozen=True)
class Writer:
    write: Callable[[str, Transcript], str]
    suffix: str
    one_a_file: bool = False


FORMATS = {
    "text": Writer(_text, ".txt"),
    "kaldi": Writer(_kaldi, ".text"),
    "json": Writer(_json, ".json"),
    "ctm": Writer(_ctm, ".ctm"),
    "srt": Writer(_srt, ".srt", one_a_file=True),
    "vtt": Writer(_vtt, ".vtt", one_a_file=True),
}
