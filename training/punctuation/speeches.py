"""Turns written speeches into the words that a recogniser would give, each with its mark."""

import html
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from unicode_rbnf import RbnfEngine

from latticework._text import text_blocks
from latticework._types import Flags
from latticework.decoder.text.punctuation_network import COMMA, NONE, OTHER, QUESTION, STOP, Ids

HELD_OUT_TENTHS = (0, 9)
TUNING_TWENTIETH = 5

_ASIDE = re.compile(r"\([^()]*\)|\[[^][]*\]|<[^<>]*>|[*\\]")
_NAME = r"(?:[A-Z][\w'-]*\.? ){0,3}[A-Z][\w'-]*"
_TITLE = r"(?:M[rs]s?\.|President|Governor|Senator|The)"
_SPEAKER = re.compile(
    rf"^\s*(?:Q\b[.:]?|{_NAME}:|(?:M[RS]S?\. |DR\. )?(?:[A-Z]+ ){{0,3}}[A-Z][A-Zc']+\."
    rf"|{_TITLE}(?: [A-Z]\w+){{1,2}}\.)\s+(?=\S)"
)
_INITIALS = re.compile(r"\b(?:[A-Za-z]\.){2,}|\b[A-HJ-Z]\.(?= [A-Z])")
_ABBREVIATION = re.compile(r"\b(Mrs?|Ms|Dr|St|Jr|Sr|Gen|Gov|Sen|Messrs|Lt|Col|Sgt|Mt|vs)\.")
_NUMBER = re.compile(
    r"(\$)?(\d+(?:,\d{3})*)(?:\.(\d+))?(?:(st|nd|rd|th|d|'?s)\b)?( (?:m|b|tr)illion)?(%)?"
)
_TOKEN = re.compile(r"([^\W\d_]+(?:'[^\W\d_]+)*)([\W_]*)")
_MARKS = (
    (QUESTION, re.compile(r"\?")),
    (OTHER, re.compile(r"\.\s?\.|…")),
    (STOP, re.compile(r"[.!]")),
    (COMMA, re.compile(",")),
    (OTHER, re.compile(r"[;:—–]|--|\s-")),
)


@dataclass(frozen=True)
class Passage:
    """Words with their capitals, and the mark after each."""

    words: list[str]
    marks: Ids

    @classmethod
    def of(cls, written: str) -> "Passage":
        """Spell out the numbers of a written text, and split it at spaces and hyphens."""
        text = written.replace("’", "'").replace("&", " and ")
        text = _INITIALS.sub(lambda match: match[0].replace(".", " "), text)
        text = re.sub(r"(?<=\d):00\b|(?<=\d):(?=\d)", " ", _ABBREVIATION.sub(r"\1 ", text))
        tokens = _TOKEN.findall(_NUMBER.sub(_spoken_number, text))
        return cls([word for word, _ in tokens], np.array([_mark(t) for _, t in tokens], np.int32))

    @classmethod
    def joined(cls, passages: Iterable["Passage"]) -> "Passage":
        """Put one or more passages end to end."""
        parts = list(passages)
        return cls([w for p in parts for w in p.words], np.concatenate([p.marks for p in parts]))

    @property
    def lower(self) -> list[str]:
        """The words in lower case."""
        return [word.lower() for word in self.words]

    @property
    def capitals(self) -> Flags:
        """Whether each word has a capital letter."""
        return np.array([word != word.lower() for word in self.words], bool)

    @property
    def starts(self) -> Flags:
        """Whether each word starts a sentence."""
        return np.append(True, np.isin(self.marks[:-1], (STOP, QUESTION)))


def read_speeches(path: Path) -> list[list[Passage]]:
    """Return the paragraphs of each speech, in a file that ends each with a form feed.

    Stage directions, speakers' labels and headings are dropped.
    """
    text = "".join(block for _, block in text_blocks(path))
    return [_paragraphs(speech) for speech in text.split("\f") if speech.strip()]


def part_of(index: int) -> str:
    """Return whether the speech at an index is for `test`, `tuning` or `training`."""
    if index % 10 in HELD_OUT_TENTHS:
        return "test"
    return "tuning" if index % 20 == TUNING_TWENTIETH else "training"


def _paragraphs(speech: str) -> list[Passage]:
    paragraphs, unfinished = [], ""
    for line in html.unescape(speech).splitlines():
        text = _SPEAKER.sub("", _ASIDE.sub(" ", line)).strip()
        if not text or text.isupper():
            continue
        # A line may be wrapped in mid-sentence. If the next has a capital, it was a heading.
        text = f"{unfinished} {text}" if text[0].islower() else text
        unfinished = text if text[-1].isalnum() else ""
        if not unfinished and (paragraph := Passage.of(text)).words:
            paragraphs.append(paragraph)
    return paragraphs


@cache
def _mark(between: str) -> int:
    return next((mark for mark, pattern in _MARKS if pattern.search(between)), NONE)


def _spoken_number(match: re.Match[str]) -> str:
    dollars, whole, decimals, ending, scale, percent = match.groups("")
    if ending.endswith("s"):
        words = re.sub("ys$", "ies", _spelled(whole, "numbering-year") + "s")
    elif ending:
        words = _spelled(whole, "ordinal")
    else:
        is_year = len(whole) == 4 and not (dollars or decimals)
        words = _spelled(whole, "numbering-year" if is_year else "numbering")
    if decimals:
        words += " point " + " ".join(_spelled(digit, "numbering") for digit in decimals)
    return f" {words}{scale}{' dollars' * bool(dollars)}{' percent' * bool(percent)} "


@cache
def _spelled(digits: str, rules: str) -> str:
    number = int(digits.replace(",", "")[:15])
    text = _engine().format_number(number, ruleset_names=[f"spellout-{rules}"]).text
    return re.sub(r"\W+", " ", text)


@cache
def _engine() -> RbnfEngine:
    return RbnfEngine.for_language("en")
