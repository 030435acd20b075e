"""Tags: the symbols in a grammar that are not spoken, and that make a path's intent and slots."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{1,15})?")

OPENING = "tag opens"
"""The symbol before the words that a `Tag` is about."""

CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "int": int,
    "float": lambda value: float(value) if math.isfinite(float(value)) else value,
    "bool": lambda value: str(value).lower() not in ("", "0", "false"),
    "lower": lambda value: str(value).lower(),
    "upper": lambda value: str(value).upper(),
}
"""Rhasspy's built-in converters."""


@dataclass(frozen=True)
class Intent:
    """What a command asks for."""

    name: str
    slots: Mapping[str, Any] = field(default_factory=dict)
    """The value of each slot. A number is an `int` or a `float`."""


@dataclass(frozen=True)
class Tag:
    """Says what the words since its `OPENING` mean."""

    slot: str | None = None
    """The slot that gets their value."""
    value: str | None = None
    """What replaces their value."""
    converters: Sequence[str] = ()
    intent: str | None = None
    """What replaces the name of the sentence's intent."""

    def value_of(self, parts: Sequence[Any]) -> Any:
        """Return the value of a span, from those of its words, entries and inner tags."""
        parts = [part for part in parts if part != ""]
        value = parts[0] if len(parts) == 1 else " ".join(map(str, parts))
        value = value if self.value is None else as_value(self.value)
        for name in self.converters:
            with suppress(TypeError, ValueError):
                value = CONVERTERS[name](value)
        return value


@dataclass(frozen=True)
class Ending:
    """The tag at the end of a template, with what all of its sentences share."""

    intent: str
    slots: Mapping[str, Any] = field(default_factory=dict)
    """Values for the slots that the words do not fill."""
    context_slots: Mapping[str, str] = field(default_factory=dict)
    """The slot that each of these keys of the entries' context is copied to."""
    keywords: Sequence[str] = ()
    """If there are any, the sentence must have one."""
    keeps_first: bool = False
    keeps_last: bool = False
    """Whether it begins or ends with a wildcard, which takes any skip words there."""


def as_value(text: str) -> Any:
    """Return the number that a text writes in digits, or else the text."""
    return json.loads(text) if _NUMBER.fullmatch(text) else text


def is_tag(symbol: str) -> bool:
    """Return whether a symbol is a tag's or `OPENING`. They have a space, which no word has."""
    return " " in symbol


def tag_symbol(number: int) -> str:
    """Return the symbol of the tag with this number."""
    return f"tag {number}"
