"""The text to align with a recording, as the user wrote it: plain text, subtitles or a TextGrid."""

import os
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import NamedTuple

from latticework._text import TextLimit, split_ideographs, text_blocks
from latticework._types import Seconds
from latticework.corpus.captions import Caption, Dialect, detect_dialect, read_captions, voices
from latticework.corpus.labels import Label, find_labels
from latticework.corpus.rolling import unrolled
from latticework.corpus.structured import refuse_structured
from latticework.corpus.textgrid import is_textgrid, textgrid_lines, textgrid_utterances
from latticework.corpus.timestamps import without_timestamps
from latticework.errors import InputError, LimitError

MAX_WORDS, MAX_CHARACTERS = 600_000, 16_000_000
_LIMIT = TextLimit(MAX_CHARACTERS, "Give the part that is spoken.")
_TOKEN = re.compile(r"\S+")


class Interval(NamedTuple):
    """An utterance whose times the text gives."""

    start: Seconds
    end: Seconds
    speaker: str | None
    words: range
    """Its indices in the script's words."""


@dataclass(frozen=True)
class Script:
    """A text to align, split into words, with its subtitle cues if it has any."""

    name: str
    words: tuple[str, ...]
    """The words as written, with their punctuation."""
    dialect: Dialect | None = None
    captions: tuple[Caption, ...] = ()
    text: str = field(default="", repr=False, compare=False)
    """The words with the spaces between them, and without markup or time stamps."""
    labels: tuple[Label, ...] = ()
    """The speaker labels, with their places in `text`. Their words are among the `words`."""
    intervals: tuple[Interval, ...] = ()
    """The utterances of a TextGrid that was read with its times."""

    @classmethod
    def of(
        cls, text: "str | os.PathLike[str] | Script", name: str = "the text", timed: bool = False
    ) -> "Script":
        """Make a script from a string, which is the text itself, or from the path of a file.

        If `timed`, a TextGrid's tiers are speakers, and its intervals are kept.
        """
        if isinstance(text, Script):
            return text
        if not isinstance(text, str):
            return cls.of_blocks(text_blocks(Path(text), _LIMIT), os.fspath(text), timed)
        lines = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
        return cls.of_blocks([(1, unicodedata.normalize("NFC", lines))], name, timed)

    @classmethod
    def of_blocks(
        cls, blocks: Iterable[tuple[int, str]], name: str, timed: bool = False
    ) -> "Script":
        """Make a script from (line number, text) blocks. Raise `LimitError` if it is too long."""
        text = ""
        for _, block in blocks:
            text += block
            _LIMIT.check(len(text), name)
        dialect, captions, utterances = None, [], []
        if is_textgrid(text):
            utterances = textgrid_utterances(text, name) if timed else []
            lines = [x[2:] for x in utterances] if timed else textgrid_lines(text, name)
            text = "\n".join(line for _, line in lines)
            starts = _line_starts(line for _, line in lines)
            labels = _changes(zip(starts, (speaker for speaker, _ in lines), strict=False))
        else:
            refuse_structured(text, name)
            if dialect := detect_dialect(text, Path(name).suffix):
                captions = unrolled(read_captions(text, dialect, name))
                text = "\n".join(cue.text for cue in captions)
                labels = _caption_labels(captions, dialect, text)
            else:
                stamped, text = text, without_timestamps(text)
                labels = find_labels(text, stamped)
        # A label may have no space after it.
        edges = [0, *(label.end for label in labels if label.is_text), len(text)]
        every = (word for a, b in pairwise(edges) for word in _words(text[a:b]))
        words = tuple(islice(every, MAX_WORDS + 1))
        if len(words) > MAX_WORDS:
            raise LimitError(f"{name}: has over {MAX_WORDS:,} words. {_LIMIT.remedy}")
        firsts = accumulate((len(list(_words(x[3]))) for x in utterances), initial=0)
        spans = zip(utterances, pairwise(firsts), strict=True)
        intervals = tuple(Interval(*x[:3], range(*span)) for x, span in spans)
        return cls(name, words, dialect, tuple(captions), text, tuple(labels), intervals)

    def starts(self) -> list[int]:
        """Return each word's place in `text`."""
        starts, end = [], 0
        for word in self.words:
            starts.append(start := self.text.find(word, end))
            end = start + len(word)
        return starts

    def label_words(self) -> list[range]:
        """Return the indices of each label's words. An empty range begins at the next word."""
        starts = self.starts() if self.labels else []
        return [
            range(bisect_left(starts, x.start), bisect_left(starts, x.end)) for x in self.labels
        ]

    def cue_words(self) -> list[range]:
        """Return the indices of each caption's words."""
        starts, edges = self.starts(), _line_starts(cue.text for cue in self.captions)
        return [range(bisect_left(starts, a), bisect_left(starts, b)) for a, b in pairwise(edges)]

    def speech(self) -> str:
        """Return the text without those of its labels that are beyond doubt."""
        cuts = (edge for x in self.labels if x.is_text for edge in x[:2])
        edges = [0, *cuts, len(self.text)]
        return "".join(self.text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True))

    def spaced(self) -> Iterator[bool]:
        """Yield whether a space comes before each word. Chinese and Japanese may have none."""
        end = 0
        for word, start in zip(self.words, self.starts(), strict=True):
            wrapped = self.text[end:start] == "\n" and _is_wide(self.text[end - 1] + word[0])
            yield start != end and not wrapped
            end = start + len(word)

    def check_has_words(self) -> None:
        """Raise `InputError` if the text has no letter or digit."""
        if not any(letter.isalnum() for letter in self.speech()):
            raise InputError(f"{self.name}: has no words. Give the text that is spoken.")


def _line_starts(lines: Iterable[str]) -> list[int]:
    """Return where each line begins once they are joined, and where a further one would."""
    return list(accumulate((len(line) + 1 for line in lines), initial=0))


def _changes(speakers: Iterable[tuple[int, str | None]]) -> list[Label]:
    """Return an empty label for each (place, speaker) at which the speaker is a new one."""
    pairs = pairwise([(0, None), *dict(speakers).items()])
    return [Label(place, place, new) for (_, old), (place, new) in pairs if new != old]


def _caption_labels(captions: Sequence[Caption], dialect: Dialect, text: str) -> list[Label]:
    """Return WebVTT's voices, with any labels in the text that repeat them, or else the text's."""
    cues = zip(_line_starts(cue.text for cue in captions), captions, strict=False)
    tags = ((start + place, name) for start, cue in cues for place, name in voices(cue))
    if not (tagged := _changes(tags) if dialect == "vtt" else []):
        return find_labels(text)
    names = {label.speaker.casefold(): label.speaker for label in tagged if label.speaker}
    repeats = [
        label._replace(speaker=names[key])
        for label in find_labels(text)
        if (key := (label.speaker or "").casefold()) in names
    ]
    return sorted([*tagged, *repeats], key=lambda label: label[:2])


def _words(text: str) -> Iterator[str]:
    """Split a text at whitespace, counting each Chinese or Japanese character as a word."""
    for token in _TOKEN.finditer(text):
        # A script without spaces may be one token, of which only so much is needed to refuse it.
        yield from split_ideographs(token[0][: 4 * MAX_WORDS])


def _is_wide(characters: str) -> bool:
    """Return whether all are Chinese or Japanese, between which a line's end is no space."""
    return all(
        unicodedata.east_asian_width(c) in "WF" and "HANGUL" not in unicodedata.name(c, "")
        for c in characters
    )
