"""Groups words into readable subtitles: at most two short lines, shown for one to six seconds."""

import html
import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from latticework._types import Seconds
from latticework.corpus.captions import Caption, Dialect
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Transcript, text_of
from latticework.service.formats.speakers import line_label, one_line, speaker_runs

_LINE_CHARACTERS = 42  # a Chinese, Japanese or Korean character counts as two
_LABEL_CHARACTERS = 16  # a longer name makes its line longer, and not its cue shorter
MIN_SECONDS, _MAX_SECONDS = 1.0, 6.0
_LONG_PAUSE = 0.7
_LONG_GROUP = 1000
# A cut after one of these marks is as good as one at a pause of so many seconds.
_MARK_SECONDS = dict.fromkeys(".?!…。？！", 0.6) | dict.fromkeys(",;:、，；：", 0.3)
_TITLES = ("Mr.", "Mrs.", "Ms.", "Dr.", "St.")
# SRT has tags, but no way to escape them.
_NO_TAGS = str.maketrans("<>{}\\", "‹›()⧵")


@dataclass(frozen=True)
class WrittenWord(Word):
    """A word of the user's own text, which keeps that text's spacing."""

    spaced: bool = True
    """Whether a space comes before it."""


@dataclass(frozen=True)
class Cue:
    """The words of one subtitle, and when it is shown."""

    words: Sequence[Word]
    end: Seconds
    """When it disappears, which may be after its last word, to leave time for reading."""
    channel: int | None
    speaker: str | None = None

    @property
    def start(self) -> Seconds:
        """When it appears: the start of its first word."""
        return self.words[0].start


def transcript_subtitles(transcript: Transcript, dialect: Dialect, by_clause: bool = True) -> str:
    """Return a transcript as an SRT or WebVTT file. `by_clause` is as for `cues`."""
    captions = [
        caption_of_turns(start, end, [(cue.speaker, text)], dialect, cue.channel)
        for cue in cues(transcript, by_clause)
        for start, end, text in _screens(cue, dialect)
    ]
    return format_captions(captions, dialect)


def caption(start: Seconds, end: Seconds, text: str, dialect: Dialect) -> Caption:
    """Make a caption of plain text, escaped so that nothing in it becomes markup."""
    return caption_of_turns(start, end, [(None, text)], dialect)


def caption_of_turns(
    start: Seconds,
    end: Seconds,
    turns: Iterable[tuple[str | None, str]],
    dialect: Dialect,
    channel: int | None = None,
) -> Caption:
    """Make a caption of (speaker, plain text) turns, escaped as by `caption`.

    SRT has each speaker's name before the text, and WebVTT has it in a voice tag.
    """
    plain, written, open_voice = [], list[str](), False
    for speaker, text in turns:
        label = line_label(channel, speaker if dialect == "srt" else None)
        lines = ((label.rstrip() if text.startswith("\n") else label) + text).splitlines()
        plain.append(text := "\n".join(filter(str.strip, lines)))
        if dialect == "srt":
            written.append(text.translate(_NO_TAGS))
            continue
        if open_voice:
            written[-1] += "</v>"
        voice = f"<v {html.escape(one_line(speaker), quote=False)}>" if speaker else ""
        written.append(voice + html.escape(text, quote=False))
        open_voice = bool(voice)
    return Caption(start, end, "\n".join(plain), "\n".join(written), "", "")


def format_captions(captions: Sequence[Caption], dialect: Dialect) -> str:
    """Return captions as an SRT or WebVTT file."""
    point, blocks = "," if dialect == "srt" else ".", []
    for number, cue in enumerate(captions, 1):
        times = f"{_clock(cue.start, point)} --> {_clock(cue.end, point)}{cue.settings}"
        heading = f"{number}\n" if dialect == "srt" else cue.before
        blocks.append(f"{heading}{times}\n{cue.written}\n\n")
    return "WEBVTT\n\n" * (dialect == "vtt") + "".join(blocks)


def cues(transcript: Transcript, by_clause: bool = True) -> list[Cue]:
    """Group each channel's words into cues, and return them in order of their starts.

    Cues end at pauses, at changes of speaker and, with `by_clause`, preferably after punctuation.
    """
    result = []
    for channel in dict.fromkeys(segment.channel for segment in transcript.segments):
        segments = (s for s in transcript.segments if s.channel == channel)
        groups = [
            (speaker, group)
            for _, speaker, words in speaker_runs(segments)
            for group in _groups(words, _label_width(channel, speaker), by_clause)
        ]
        limits = [*(group[0].start for _, group in groups[1:]), transcript.duration]
        for (speaker, group), limit in zip(groups, limits, strict=False):
            end = max(group[-1].end, min(group[0].start + MIN_SECONDS, limit))
            result.append(Cue(group, end, channel, speaker))
    return sorted(result, key=lambda cue: cue.start)


def _label_width(channel: int | None, speaker: str | None) -> int:
    """Return the room that a cue's first line leaves for its channel and its speaker."""
    return min(_width(line_label(channel, speaker)), _LABEL_CHARACTERS)


def _groups(words: Sequence[Word], indent: int, by_clause: bool) -> Iterator[Sequence[Word]]:
    """Split words at long pauses, and then split each group at its best cut until it fits."""
    breaks = [n for n in range(1, len(words)) if words[n].start - words[n - 1].end > _LONG_PAUSE]
    pending = [words[a:b] for a, b in pairwise([0, *breaks, len(words)]) if a < b][::-1]
    while pending:
        group = pending.pop()
        if len(group) == 1 or _fits(group, indent):
            yield group
        else:
            # A very long group is cut in its middle half, or the time could grow as its square.
            margin = len(group) // 4 if len(group) > _LONG_GROUP else 1
            cut = max(
                range(margin, len(group) - margin + 1), key=partial(_cut_score, group, by_clause)
            )
            pending += [group[cut:], group[:cut]]


def _fits(words: Sequence[Word], indent: int) -> bool:
    return (
        words[-1].end - words[0].start <= _MAX_SECONDS
        and len(words) <= _LINE_CHARACTERS
        and _longest(indent, _lines(words, indent)) <= _LINE_CHARACTERS
    )


def _cut_score(words: Sequence[Word], by_clause: bool, cut: int) -> tuple[bool, float]:
    """Rank a cut: first by whether both halves last long enough, then by pause and centrality."""
    before, after = words[cut - 1].end - words[0].start, words[-1].end - words[cut].start
    pause = words[cut].start - words[cut - 1].end
    if by_clause and (last := words[cut - 1].word) not in _TITLES:
        pause += _MARK_SECONDS.get(last.rstrip("\"'”’»)」")[-1:], 0)
    return min(before, after) >= MIN_SECONDS, pause - abs(cut / len(words) - 0.5)


def _lines(words: Sequence[Word], indent: int) -> tuple[str, ...]:
    """Lay out a cue on one line if it fits, or else on the two most even lines.

    The first line follows a label that is `indent` wide, and may be empty.
    """
    cuts = range(0 if indent else 1, len(words))
    if not cuts or indent + _width(_text(words)) <= _LINE_CHARACTERS:
        return (_text(words),)
    return min(((_text(words[:n]), _text(words[n:])) for n in cuts), key=partial(_longest, indent))


def _longest(indent: int, lines: Sequence[str]) -> int:
    return max([indent + _width(lines[0]) if lines[0] else indent - 1, *map(_width, lines[1:])])


def _screens(cue: Cue, dialect: Dialect) -> Iterator[tuple[Seconds, Seconds, str]]:
    """Yield the start, end and text of a cue, or of its parts if it must be shown in several.

    In a script without spaces a whole clause is one word, which may be too long for a line. Its
    characters are then shared evenly among lines, and its time among pairs of lines.
    """
    text = _text(cue.words)
    indent = _label_width(cue.channel, cue.speaker if dialect == "srt" else None)
    if _fits(cue.words, indent) or _width(text) == len(text):
        yield cue.start, cue.end, "\n".join(_lines(cue.words, indent))
        return
    room, seconds = (_LINE_CHARACTERS - indent) // 2, cue.end - cue.start
    count = min(len(text), math.ceil(max(len(text) / (2 * room), seconds / _MAX_SECONDS)))
    for first, last in pairwise(len(text) * n // count for n in range(count + 1)):
        middle = (first + last) // 2
        lines = text[first:middle] + "\n" * (last - first > room) + text[middle:last]
        start, end = (cue.start + seconds * place / len(text) for place in (first, last))
        yield start, end, lines


def _text(words: Sequence[Word]) -> str:
    written = [" " * word.spaced + word.word for word in words if isinstance(word, WrittenWord)]
    return "".join(written).lstrip() if written else text_of(words)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return len(text) + sum(unicodedata.east_asian_width(character) in "WF" for character in text)


def _clock(seconds: Seconds, point: str) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{milliseconds:03}"
