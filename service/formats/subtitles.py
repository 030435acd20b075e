"""Groups words into readable subtitles: at most two short lines, shown for one to six seconds."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from latticework._types import Seconds
from latticework.corpus.captions import Caption, Dialect
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Transcript

_LINE_CHARACTERS = 42
MIN_SECONDS, _MAX_SECONDS = 1.0, 6.0
_LONG_PAUSE = 0.7
# SRT has tags, but no way to escape them.
_NO_TAGS = str.maketrans("<>{}\\", "‹›()⧵")


@dataclass(frozen=True)
class Cue:
    """The words of one subtitle, and when it is shown."""

    words: Sequence[Word]
    end: Seconds
    """When it disappears, which may be after its last word, to leave time for reading."""
    channel: int | None

    @property
    def start(self) -> Seconds:
        """When it appears: the start of its first word."""
        return self.words[0].start


def transcript_subtitles(transcript: Transcript, dialect: Dialect) -> str:
    """Return a transcript as an SRT or WebVTT file."""
    texts = ((cue.start, cue.end, _lines(cue.words, cue.channel)) for cue in cues(transcript))
    return format_captions([caption(*cue, dialect) for cue in texts], dialect)


def caption(start: Seconds, end: Seconds, text: str, dialect: Dialect) -> Caption:
    """Make a caption of plain text, escaped so that nothing in it becomes markup."""
    text = "\n".join(filter(str.strip, text.splitlines()))
    safe = text.translate(_NO_TAGS) if dialect == "srt" else html.escape(text, quote=False)
    return Caption(start, end, text, safe, "", "")


def format_captions(captions: Sequence[Caption], dialect: Dialect) -> str:
    """Return captions as an SRT or WebVTT file."""
    point, blocks = "," if dialect == "srt" else ".", []
    for number, cue in enumerate(captions, 1):
        times = f"{_clock(cue.start, point)} --> {_clock(cue.end, point)}{cue.settings}"
        heading = f"{number}\n" if dialect == "srt" else cue.before
        blocks.append(f"{heading}{times}\n{cue.written}\n\n")
    return "WEBVTT\n\n" * (dialect == "vtt") + "".join(blocks)


def cues(transcript: Transcript) -> list[Cue]:
    """Group each channel's words into cues, and return them in order of their starts."""
    result = []
    for channel in dict.fromkeys(segment.channel for segment in transcript.segments):
        words = [w for s in transcript.segments if s.channel == channel for w in s.words]
        groups = list(_groups(words, channel))
        limits = [*(group[0].start for group in groups[1:]), transcript.duration]
        for group, limit in zip(groups, limits, strict=False):
            end = max(group[-1].end, min(group[0].start + MIN_SECONDS, limit))
            result.append(Cue(group, end, channel))
    return sorted(result, key=lambda cue: cue.start)


def _groups(words: Sequence[Word], channel: int | None) -> Iterator[Sequence[Word]]:
    """Split words at long pauses, and then split each group at its best cut until it fits."""
    breaks = [n for n in range(1, len(words)) if words[n].start - words[n - 1].end > _LONG_PAUSE]
    pending = [words[a:b] for a, b in pairwise([0, *breaks, len(words)]) if a < b][::-1]
    while pending:
        group = pending.pop()
        if len(group) == 1 or _fits(group, channel):
            yield group
        else:
            cut = max(range(1, len(group)), key=partial(_cut_score, group))
            pending += [group[cut:], group[:cut]]


def _fits(words: Sequence[Word], channel: int | None) -> bool:
    return (
        words[-1].end - words[0].start <= _MAX_SECONDS
        and len(words) <= _LINE_CHARACTERS
        and max(map(len, _lines(words, channel).split("\n"))) <= _LINE_CHARACTERS
    )


def _cut_score(words: Sequence[Word], cut: int) -> tuple[bool, float]:
    """Rank a cut: first by whether both halves last long enough, then by pause and centrality."""
    before, after = words[cut - 1].end - words[0].start, words[-1].end - words[cut].start
    pause = words[cut].start - words[cut - 1].end
    return min(before, after) >= MIN_SECONDS, pause - abs(cut / len(words) - 0.5)


def _lines(words: Sequence[Word], channel: int | None) -> str:
    """Lay out a cue on one line if it fits, or else on the two most even lines."""
    parts = ([] if channel is None else [f"[{channel + 1}]"]) + [word.word for word in words]
    if len(parts) == 1 or len(" ".join(parts)) <= _LINE_CHARACTERS:
        return " ".join(parts)
    halves = ((" ".join(parts[:n]), " ".join(parts[n:])) for n in range(1, len(parts)))
    return "\n".join(min(halves, key=lambda lines: max(map(len, lines))))


def _clock(seconds: Seconds, point: str) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{milliseconds:03}"
