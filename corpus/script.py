"""The text to align with a recording, as the user wrote it: plain text, subtitles or a TextGrid."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from latticework._text import TextLimit, split_ideographs, text_blocks
from latticework.corpus.captions import Caption, Dialect, detect_dialect, read_captions
from latticework.corpus.rolling import unrolled
from latticework.corpus.structured import refuse_structured
from latticework.corpus.textgrid import is_textgrid, textgrid_text
from latticework.corpus.timestamps import without_timestamps
from latticework.errors import InputError, LimitError

MAX_WORDS, MAX_CHARACTERS = 600_000, 16_000_000
_LIMIT = TextLimit(MAX_CHARACTERS, "Give the part that is spoken.")
_TOKEN = re.compile(r"\S+")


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

    @classmethod
    def of(cls, text: "str | os.PathLike[str] | Script", name: str = "the text") -> "Script":
        """Make a script from a string, which is the text itself, or from the path of a file."""
        if isinstance(text, Script):
            return text
        if not isinstance(text, str):
            return cls.of_blocks(text_blocks(Path(text), _LIMIT), os.fspath(text))
        lines = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
        return cls.of_blocks([(1, unicodedata.normalize("NFC", lines))], name)

    @classmethod
    def of_blocks(cls, blocks: Iterable[tuple[int, str]], name: str) -> "Script":
        """Make a script from (line number, text) blocks. Raise `LimitError` if it is too long."""
        text = ""
        for _, block in blocks:
            text += block
            _LIMIT.check(len(text), name)
        dialect, captions = None, []
        if is_textgrid(text):
            text = textgrid_text(text, name)
        else:
            refuse_structured(text, name)
            if dialect := detect_dialect(text, Path(name).suffix):
                captions = unrolled(read_captions(text, dialect, name))
            text = "\n".join(cue.text for cue in captions) if dialect else without_timestamps(text)
        words = tuple(islice(_words(text), MAX_WORDS + 1))
        if len(words) > MAX_WORDS:
            raise LimitError(f"{name}: has over {MAX_WORDS:,} words. {_LIMIT.remedy}")
        return cls(name, words, dialect, tuple(captions), text)

    def spaced(self) -> Iterator[bool]:
        """Yield whether a space comes before each word. Chinese and Japanese may have none."""
        end = 0
        for word in self.words:
            start = self.text.find(word, end)
            wrapped = self.text[end:start] == "\n" and _is_wide(self.text[end - 1] + word[0])
            yield start != end and not wrapped
            end = start + len(word)

    def check_has_words(self) -> None:
        """Raise `InputError` if the text has no letter or digit."""
        if not any(letter.isalnum() for word in self.words for letter in word):
            raise InputError(f"{self.name}: has no words. Give the text that is spoken.")


def words_of(text: str) -> list[str]:
    """Split a text at whitespace, counting each Chinese or Japanese character as a word."""
    return list(_words(text))


def _words(text: str) -> Iterator[str]:
    for token in _TOKEN.finditer(text):
        # A script without spaces may be one token, of which only so much is needed to refuse it.
        yield from split_ideographs(token[0][: 4 * MAX_WORDS])


def _is_wide(characters: str) -> bool:
    """Return whether all are Chinese or Japanese, between which a line's end is no space."""
    return all(
        unicodedata.east_asian_width(c) in "WF" and "HANGUL" not in unicodedata.name(c, "")
        for c in characters
    )
