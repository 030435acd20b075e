"""The table of output formats for aligned texts.

A row in `FORMATS` is a choice of `align --format`, and of HTTP's `response_format` if it has a
media type. As in `transcripts.py`, importing this module must not load NumPy.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from latticework._names import field
from latticework.service.formats.output_format import OutputFormat

if TYPE_CHECKING:
    from latticework._types import Seconds
    from latticework.corpus.captions import Dialect
    from latticework.corpus.script import Script
    from latticework.decoder.alignment.result import (
        AlignedPhone,
        AlignedText,
        AlignedUtterance,
        AlignedWord,
    )

    _Interval = tuple[Seconds, Seconds, str]


def alignment_object(aligned: AlignedText) -> dict[str, Any]:
    """Return an alignment as a JSON object, with its numbers rounded to three decimals."""

    def rounded(item: object) -> dict[str, Any]:
        fields = vars(item).items()
        return {k: round(v, 3) if isinstance(v, float) else v for k, v in fields if k not in unused}

    unused = {"score"} if aligned.score is None else set()
    unused |= set() if any(word.speaker for word in aligned.words) else {"speaker"}
    words = [rounded(w) | {"phones": list(map(rounded, w.phones))} for w in aligned.words]
    result: dict[str, Any] = {"duration": round(aligned.duration, 3)}
    if aligned.score is not None:
        result |= {"score": round(aligned.score, 3), "unknown_words": sorted(aligned.unknown_words)}
    if aligned.utterances:
        result["utterances"] = list(map(rounded, aligned.utterances))
    return result | {"words": words, "gaps": list(map(rounded, aligned.gaps))}


def _json(key: str, script: Script, aligned: AlignedText) -> str:
    return json.dumps({"id": key, **alignment_object(aligned)}, ensure_ascii=False) + "\n"


def _ctm(key: str, script: Script, aligned: AlignedText) -> str:
    return "".join(
        f"{field(key)} 1 {w.start:.2f} {w.end - w.start:.2f} {field(w.word)} {w.confidence:.2f}\n"
        for w in aligned.words
        if w.start is not None and w.end is not None
    )


def _subtitles(dialect: Dialect, key: str, script: Script, aligned: AlignedText) -> str:
    from latticework.service.formats.retiming import aligned_subtitles

    return aligned_subtitles(script, aligned, dialect)


def _textgrid(key: str, script: Script, aligned: AlignedText) -> str:
    """Write Praat's long TextGrid format, with words and phones for each speaker.

    They are followed by the gaps or, in an exact alignment, by each speaker's scores.
    """
    by_speaker: dict[str | None, list[AlignedWord]] = {}
    for word in aligned.words:
        if word.start is not None:
            by_speaker.setdefault(word.speaker, []).append(word)
    tiers: dict[str, list[_Interval]] = {}
    last: dict[str, list[_Interval]] = {}
    is_named = (
        aligned.score is None or len({x.speaker for x in script.intervals} | {*by_speaker}) > 1
    )
    for speaker, words in (by_speaker or {None: []}).items():
        prefix, phones = (
            f"{speaker} - " if speaker and is_named else "",
            [p for w in words for p in w.phones],
        )
        tiers[f"{prefix}words"] = [(w.start or 0, w.end or 0, w.word) for w in words]
        tiers[f"{prefix}phones"] = [(p.start, p.end, p.phone) for p in phones]
        if aligned.score is not None:
            own = [utterance for utterance in aligned.utterances if utterance.speaker == speaker]
            whole = [(0.0, aligned.duration, f"{aligned.score:.3f}")]
            last[f"{prefix}scores"] = _scores(own) or whole
            last |= {
                f"{prefix}word scores": _scores(words),
                f"{prefix}phone scores": _scores(phones),
            }
    gaps = [(gap.start, gap.end, gap.heard) for gap in aligned.gaps]
    return textgrid(tiers | (last or {"gaps": gaps}), aligned.duration)


def _scores(items: Iterable[AlignedUtterance | AlignedWord | AlignedPhone]) -> list[_Interval]:
    return [(x.start or 0, x.end or 0, f"{x.score:.3f}") for x in items if x.score is not None]


def textgrid(tiers: Mapping[str, Sequence[_Interval]], duration: Seconds) -> str:
    """Return a TextGrid of named tiers, each with its (start, end, text) intervals in order."""
    last = round(max([duration, *(tier[-1][1] for tier in tiers.values() if tier)]), 3)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0"]
    lines += [f"xmax = {last}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, tier) in enumerate(tiers.items(), 1):
        intervals = _fill_holes(tier, last)
        head = 'class = "IntervalTier"', f"name = {_quoted(name)}", "xmin = 0", f"xmax = {last}"
        lines += [f"    item [{number}]:", *(f"        {line}" for line in head)]
        lines.append(f"        intervals: size = {len(intervals)}")
        for place, (start, end, text) in enumerate(intervals, 1):
            body = f"xmin = {start}", f"xmax = {end}", f"text = {_quoted(text)}"
            lines += [f"        intervals [{place}]:", *(f"            {line}" for line in body)]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _fill_holes(intervals: Iterable[_Interval], last: Seconds) -> list[_Interval]:
    """Fill the time between intervals with empty ones, since a Praat tier must have no holes."""
    filled: list[_Interval] = []
    now = 0.0
    for start, end, text in (*intervals, (last, last, "")):
        for edge, label in ((round(start, 3), ""), (round(end, 3), text)):
            if edge > now:
                filled.append((now, edge, label))
                now = edge
    return filled


FORMATS: dict[str, OutputFormat[[str, Script, AlignedText]]] = {
    "json": OutputFormat(_json, ".json"),  # HTTP's `json` has warnings, and no id
    "ctm": OutputFormat(_ctm, ".ctm", "text/plain"),
    "textgrid": OutputFormat(_textgrid, ".TextGrid", "text/plain", one_recording=True),
    "srt": OutputFormat(partial(_subtitles, "srt"), ".srt", "text/plain", one_recording=True),
    "vtt": OutputFormat(partial(_subtitles, "vtt"), ".vtt", "text/vtt", one_recording=True),
}

if TYPE_CHECKING:
    AlignmentFormat = str
else:
    AlignmentFormat = Literal[*FORMATS]
