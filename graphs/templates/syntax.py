"""Sentence templates as trees, whichever notation they were read from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations, product
from typing import Any, Literal

from latticework.errors import InputError, LimitError
from latticework.models.command_lists import Entry
from latticework.models.command_tags import Ending, Tag

MAX_NUMBERS = 20_000
MAX_ENTRIES = 200_000
MAX_CHARACTERS = 20_000
_MAX_READINGS = 10_000
_HUGE = 10**12

Kind = Literal["text", "list", "sequence", "choice", "permutation", "tag"]


class Node:
    """A part of a template. Texts with no space between them are pieces of one word."""

    def __init__(
        self, kind: Kind, parts: Iterable["Node"] = (), text: str = "", tag: Tag | None = None
    ) -> None:
        self.kind, self.parts, self.text, self.tag = kind, tuple(parts), text, tag
        copies = 2 ** min(len(self.parts) - 1, 40) if kind == "permutation" else 1
        self.size: int = min(1 + copies * sum(part.size for part in self.parts), _HUGE)
        """The number of nodes that its grammar is made from."""
        counts = [part.count for part in self.parts]
        orders = math.factorial(min(len(counts), 20)) if kind == "permutation" else 1
        self.count: int = min(
            sum(counts) if kind == "choice" else orders * math.prod(counts), _HUGE
        )
        """The number of its readings."""
        has_meaning = kind == "list" or bool(tag and (tag.slot or tag.converters))
        self.is_plain: bool = not has_meaning and all(part.is_plain for part in self.parts)
        """Whether it is only words and substitutions, so that it has `readings`."""

    def readings(self, place: str) -> list[tuple[str, str]]:
        """Return each text that a list's value may be said as, with the text that it stands for."""
        if self.count > _MAX_READINGS:
            raise LimitError(
                f"{place}: a list's value may be said in {_MAX_READINGS:,} ways, and this has "
                "more. Make it a rule."
            )
        try:
            pairs = ((" ".join(a.split()), " ".join(b.split())) for a, b in self._readings())
        except RecursionError:
            raise too_deep(place) from None
        return [pair for pair in dict.fromkeys(pairs) if pair[0]]

    def _readings(self) -> list[tuple[str, str]]:
        inner = [part._readings() for part in self.parts]
        if self.kind == "text":
            return [(self.text, self.text)]
        if self.tag and self.tag.value is not None:
            return [(said, f" {self.tag.value} ") for said, _ in inner[0]]
        if self.kind == "choice":
            return [pair for pairs in inner for pair in pairs]
        orders = permutations(inner) if self.kind == "permutation" else [inner]
        ways = (way for order in orders for way in product(*order))
        return [("".join(a for a, _ in way), "".join(b for _, b in way)) for way in ways]


@dataclass(frozen=True)
class Range:
    """A list of numbers, from `first` to `last`."""

    first: int
    last: int
    step: int = 1
    tenths: tuple[int, ...] = ()
    """The digits that may follow each whole number's decimal point."""
    multiplier: float = 1
    language: str | None = None
    place: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if ((self.last - self.first) // self.step + 1) * (1 + len(self.tenths)) > MAX_NUMBERS:
            raise LimitError(
                f"{self.place}: a range may have {MAX_NUMBERS:,} numbers, and this has more. "
                "Narrow it, or give it a larger step."
            )


@dataclass(frozen=True)
class Template:
    """One template of an intent, and the context that it asks of its lists' entries."""

    node: Node
    place: str
    ending: Ending
    requires: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    excludes: Mapping[str, Sequence[Any]] = field(default_factory=dict)


@dataclass
class Templates:
    """All that a file or a folder of templates defines."""

    templates: list[Template] = field(default_factory=list)
    lists: dict[str, Sequence[Entry] | Range | None] = field(default_factory=dict)
    """The lists that they use and define. A wildcard is None."""
    skip_words: list[str] = field(default_factory=list)
    language: str | None = None


def too_deep(place: str) -> InputError:
    """Return the error for a template whose brackets, tags or rules exhaust Python's stack."""
    return InputError(f"{place}: the template is nested too deeply. Use fewer.")


def check_length(template: str, place: str) -> None:
    """Refuse a template that would take too long to parse."""
    if len(template) > MAX_CHARACTERS:
        raise LimitError(
            f"{place}: a template may have {MAX_CHARACTERS:,} characters. Move its alternatives "
            "into a list."
        )


def check_entries(count: int, place: object) -> None:
    """Refuse a list that would take too long to compile whenever the model is loaded."""
    if count > MAX_ENTRIES:
        raise LimitError(f"{place}: a list may have {MAX_ENTRIES:,} entries. Shorten it.")
