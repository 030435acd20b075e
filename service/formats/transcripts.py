"""The ways to write a transcript."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from latticework._names import field
from latticework.decoder.transcript import Transcript
from latticework.service.formats import subtitles


def word_objects(transcript: Transcript) -> list[dict[str, Any]]:
    """In what we write, channels count from 1."""
    return [
        {"word": w.word, "start": round(w.start, 3), "end": round(w.end, 3)}
        | {"confidence": round(w.confidence, 3)}
        | ({} if segment.channel is None else {"channel": segment.channel + 1})
        for segment in transcript.segments
        for w in segment.words
    ]


def _text(key: str, transcript: Transcript) -> str:
    if all(segment.channel is None for segment in transcript.segments):
        return transcript.text + "\n"
    return "".join(f"[{(s.channel or 0) + 1}] {s.text}\n" for s in transcript.segments if s.words)


def _kaldi(key: str, transcript: Transcript) -> str:
    return " ".join([field(key), *(word.word for word in transcript.words)]) + "\n"


def _json(key: str, transcript: Transcript) -> str:
    row = {"id": key, "text": transcript.text, "words": word_objects(transcript)}
    return json.dumps(row | {"complete": transcript.complete}, ensure_ascii=False) + "\n"


def _ctm(key: str, transcript: Transcript) -> str:
    return "".join(
        f"{field(key)} {(segment.channel or 0) + 1} {w.start:.2f} {w.end - w.start:.2f} {w.word} "
        f"{w.confidence:.2f}\n"
        for segment in sorted(transcript.segments, key=lambda segment: segment.channel or 0)
        for w in segment.words
    )


@dataclass(frozen=True)
class Writer:
    write: Callable[[str, Transcript], str]
    suffix: str | None
    """Of an utterance's own file. With None, all go in one."""
    one_a_file: bool = False


FORMATS = {
    "text": Writer(_text, ".txt"),
    "kaldi": Writer(_kaldi, None),
    "json": Writer(_json, ".json"),
    "ctm": Writer(_ctm, ".ctm"),
    "srt": Writer(lambda key, own: subtitles.of_transcript(own, "srt"), ".srt", one_a_file=True),
    "vtt": Writer(lambda key, own: subtitles.of_transcript(own, "vtt"), ".vtt", one_a_file=True),
}
