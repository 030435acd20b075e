"""The table of output formats for transcripts.

To add a format, write a function from an utterance id and a transcript to text, and give it a row
in `FORMATS`. `transcribe --format` then offers it, and so does HTTP's `response_format` if the
row has a media type. The command line imports this module to build its help, so anything that
loads NumPy is imported only for type checking or inside a function.
"""

from __future__ import annotations

import json
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from latticework._names import field
from latticework.service.formats.output_format import OutputFormat

if TYPE_CHECKING:
    from latticework.corpus.captions import Dialect
    from latticework.decoder.lattice.words import Word
    from latticework.decoder.transcript import Segment, Transcript


def word_objects(transcript: Transcript) -> list[dict[str, Any]]:
    """Return each word as a JSON object, with times in seconds and channels counted from 1."""
    return [
        _word_object(word, segment) for segment in transcript.segments for word in segment.words
    ]


def _word_object(word: Word, segment: Segment) -> dict[str, Any]:
    row: dict[str, Any] = {"word": word.word, "start": round(word.start, 3)}
    row |= {"end": round(word.end, 3), "confidence": round(word.confidence, 3)}
    if segment.channel is not None:
        row["channel"] = segment.channel + 1
    if speaker := word.speaker or segment.speaker:
        row["speaker"] = speaker
    if word.alternatives:
        row["alternatives"] = [{"word": w, "confidence": round(p, 3)} for w, p in word.alternatives]
    return row


def _text(key: str, transcript: Transcript) -> str:
    from latticework.decoder.transcript import text_of
    from latticework.service.formats.speakers import line_label, speaker_runs

    runs = list(speaker_runs(transcript.segments))
    if any(run.speaker for run in runs):
        return "".join(f"{line_label(r.channel, r.speaker)}{text_of(r.words)}\n" for r in runs)
    if all(segment.channel is None for segment in transcript.segments):
        return transcript.text + "\n"
    return "".join(f"[{(s.channel or 0) + 1}] {s.text}\n" for s in transcript.segments if s.words)


def _kaldi(key: str, transcript: Transcript) -> str:
    return " ".join([field(key), *(word.word for word in transcript.words)]) + "\n"


def _json(key: str, transcript: Transcript) -> str:
    from latticework.service.formats.speakers import has_speakers

    row = {"id": key, "text": transcript.text, "words": word_objects(transcript)}
    if has_speakers(transcript):
        row["segments"] = _segment_objects(transcript)
    more = {"complete": transcript.complete, "language": transcript.language}
    return json.dumps(row | more | transcript.intent_fields(), ensure_ascii=False) + "\n"


def _segment_objects(transcript: Transcript) -> list[dict[str, Any]]:
    from latticework.decoder.transcript import text_of
    from latticework.service.formats.speakers import speaker_runs

    return [
        {"start": round(words[0].start, 3), "end": round(words[-1].end, 3)}
        | {"speaker": speaker, "text": text_of(words)}
        | ({} if channel is None else {"channel": channel + 1})
        for segment in transcript.segments
        for channel, speaker, words in speaker_runs([segment])
    ]


def _rttm(key: str, transcript: Transcript) -> str:
    from latticework.corpus.rttm import rttm_line

    return "".join(
        rttm_line(key, (turn.channel or 0) + 1, turn.start, turn.end, turn.speaker)
        for turn in sorted(transcript.turns, key=lambda turn: turn.start)
    )


def _ctm(key: str, transcript: Transcript) -> str:
    return "".join(
        f"{field(key)} {(segment.channel or 0) + 1} {w.start:.2f} {w.end - w.start:.2f} {w.word} "
        f"{w.confidence:.2f}\n"
        for segment in sorted(transcript.segments, key=lambda segment: segment.channel or 0)
        for w in segment.words
    )


def _subtitles(dialect: Dialect, key: str, transcript: Transcript) -> str:
    from latticework.service.formats.subtitles import transcript_subtitles

    return transcript_subtitles(transcript, dialect)


FORMATS: dict[str, OutputFormat[[str, Transcript]]] = {
    "text": OutputFormat(_text, ".txt", "text/plain"),
    "kaldi": OutputFormat(_kaldi, ""),
    "json": OutputFormat(_json, ".json"),  # HTTP's `json` is OpenAI's, in http/replies.py
    "ctm": OutputFormat(_ctm, ".ctm"),
    "srt": OutputFormat(partial(_subtitles, "srt"), ".srt", "text/plain", one_recording=True),
    "vtt": OutputFormat(partial(_subtitles, "vtt"), ".vtt", "text/vtt", one_recording=True),
    "rttm": OutputFormat(_rttm, ".rttm", "text/plain", needs_speakers=True),
}

if TYPE_CHECKING:
    TranscriptFormat = str
else:
    TranscriptFormat = Literal[*FORMATS]
