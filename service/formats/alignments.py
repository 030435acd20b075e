"""The ways to write an aligned text."""

import json
from collections.abc import Iterable
from typing import Any, Literal

from latticework._names import field
from latticework._types import Seconds
from latticework.corpus.script import Script
from latticework.decoder.alignment.result import AlignedText
from latticework.service.formats.retiming import aligned_subtitles

AlignmentFormat = Literal["json", "ctm", "textgrid", "srt", "vtt"]
SUFFIXES = {"json": ".json", "ctm": ".ctm", "textgrid": ".TextGrid", "srt": ".srt", "vtt": ".vtt"}

_Interval = tuple[Seconds, Seconds, str]


def written(format: AlignmentFormat, key: str, script: Script, aligned: AlignedText) -> str:
    if format == "json":
        return json.dumps({"id": key, **plain(aligned)}, ensure_ascii=False) + "\n"
    if format == "ctm":
        return "".join(
            f"{field(key)} 1 {w.start:.2f} {w.end - w.start:.2f} {field(w.word)} "
            f"{w.confidence:.2f}\n"
            for w in aligned.words
            if w.start is not None and w.end is not None
        )
    if format == "textgrid":
        return _textgrid(aligned)
    return aligned_subtitles(script, aligned, format)


def plain(aligned: AlignedText) -> dict[str, Any]:
    def rounded(item: object) -> dict[str, Any]:
        return {k: round(v, 3) if isinstance(v, float) else v for k, v in vars(item).items()}

    return {
        "duration": round(aligned.duration, 3),
        "words": [rounded(w) | {"phones": list(map(rounded, w.phones))} for w in aligned.words],
        "gaps": list(map(rounded, aligned.gaps)),
    }


def _textgrid(aligned: AlignedText) -> str:
    """Praat's long text form."""
    words = [w for w in aligned.words if w.start is not None]
    tiers = {
        "words": [(w.start or 0, w.end or 0, w.word) for w in words],
        "phones": [(p.start, p.end, p.phone) for w in words for p in w.phones],
        "gaps": [(gap.start, gap.end, gap.heard) for gap in aligned.gaps],
    }
    last = round(max([aligned.duration, *(own[-1][1] for own in tiers.values() if own)]), 3)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0"]
    lines += [f"xmax = {last}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, own) in enumerate(tiers.items(), 1):
        intervals = _without_holes(own, last)
        head = 'class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {last}"
        lines += [f"    item [{number}]:", *(f"        {line}" for line in head)]
        lines.append(f"        intervals: size = {len(intervals)}")
        for place, (start, end, text) in enumerate(intervals, 1):
            quoted = text.replace('"', '""')
            body = f"xmin = {start}", f"xmax = {end}", f'text = "{quoted}"'
            lines += [f"        intervals [{place}]:", *(f"            {line}" for line in body)]
    return "\n".join(lines) + "\n"


def _without_holes(intervals: Iterable[_Interval], last: Seconds) -> list[_Interval]:
    found, now = list[_Interval](), 0.0
    for start, end, text in (*intervals, (last, last, "")):
        for edge, label in ((round(start, 3), ""), (round(end, 3), text)):
            if edge > now:
                found.append((now, edge, label))
                now = edge
    return found
