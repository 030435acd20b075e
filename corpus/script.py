"""The text to align with a recording, as the user wrote it: plain text or subtitles."""

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from latticework._text import split_ideographs, text_blocks
from latticework.corpus.captions import Caption, Dialect, detect_dialect, read_captions
from latticework.errors import InputError, LimitError

MAX_WORDS, MAX_CHARACTERS = 600_000, 16_000_000


@dataclass(frozen=True)
class Script:
    """A text to align, split into words, with its subtitle cues if it has any."""

    name: str
    words: tuple[str, ...]
    """The words as written, with their punctuation."""
    dialect: Dialect | None = None
    captions: tuple[Caption, ...] = ()

    @classmethod
    def of(cls, text: "str | os.PathLike[str] | Script", name: str = "the text") -> "Script":
        """Make a script from a string, which is the text itself, or from the path of a file."""
        if isinstance(text, Script):
            return text
        if not isinstance(text, str):
            return cls.of_blocks(text_blocks(Path(text)), os.fspath(text))
        lines = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
        return cls.of_blocks([(1, unicodedata.normalize("NFC", lines))], name)

    @classmethod
    def of_blocks(cls, blocks: Iterable[tuple[int, str]], name: str) -> "Script":
        """Make a script from (line number, text) blocks. Raise `LimitError` if it is too long."""
        text = ""
        for _, block in blocks:
            text += block
            _check_size(len(text), MAX_CHARACTERS, "characters", name)
        dialect = detect_dialect(text, Path(name).suffix)
        captions = read_captions(text, dialect, name) if dialect else []
        words = words_of("\n".join(caption.text for caption in captions) if dialect else text)
        _check_size(len(words), MAX_WORDS, "words", name)
        return cls(name, tuple(words), dialect, tuple(captions))

    def check_has_words(self) -> None:
        """Raise `InputError` if the text has no letter or digit."""
        if not any(letter.isalnum() for word in self.words for letter in word):
            raise InputError(f"{self.name}: has no words. Give the text that is spoken.")


def words_of(text: str) -> list[str]:
    """Split a text at whitespace, counting each Chinese or Japanese character as a word."""
    return [part for word in text.split() for part in split_ideographs(word)]


def _check_size(size: int, limit: int, unit: str, name: str) -> None:
    if size > limit:
        raise LimitError(f"{name}: has over {limit:,} {unit}. Give the part that is spoken.")
