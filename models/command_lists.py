"""The lists that a grammar calls: their entries, and how users give them."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from latticework._text import bare_word, fold
from latticework.errors import InputError

ClassValues = Sequence[str | Mapping[str, Any]]
"""A list as a user gives it: phrases, or objects with `in`, and optionally `out` and `context`."""

_PHONES = re.compile(r"(?<=\s)/[^/]+/")
_KEYS = {"in", "out", "context", "metadata"}


@dataclass(frozen=True)
class Entry:
    """One way to say one of a list's values."""

    text: str
    """Its words. Phones may follow a word, as in a list of phrases."""
    value: Any
    context: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: object, where: str) -> "Entry":
        """Parse one of a class's values. `where` stands for it in an `InputError`."""
        if isinstance(given, str):
            return cls(given, " ".join(_without_phones(given).split()))
        if not isinstance(given, Mapping) or not isinstance(given.get("in"), str):
            raise InputError(
                f"{where}: an entry is not text. Give a phrase in quotes, or an object with the "
                "phrase as 'in'."
            )
        context = given.get("context") or {}
        if given.keys() - _KEYS or not isinstance(context, Mapping):
            raise InputError(
                f"{where}: an entry may have only 'in', 'out' and 'context', such as "
                '{"domain": "light"}. Correct it.'
            )
        value = cls.of(given["in"], where).value if given.get("out") is None else given["out"]
        try:
            json.dumps([value, context], allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(f"{where}: JSON cannot hold an entry's value. Give text.") from None
        return cls(given["in"], value, {key: context_value(v) for key, v in context.items()})


Lists = Mapping[str, Sequence[Entry]]


class EntryList(tuple[Entry, ...]):
    """A list's entries, which can be found by their words."""

    @cached_property
    def by_words(self) -> dict[tuple[str, ...], list[Entry]]:
        """The entries by the `word_key` of each of their words."""
        found: dict[tuple[str, ...], list[Entry]] = {}
        for entry in self:
            found.setdefault(phrase_key(_without_phones(entry.text)), []).append(entry)
        return found

    @cached_property
    def most_words(self) -> int:
        """The number of words in the longest entry."""
        return max(map(len, self.by_words), default=0)


@dataclass(frozen=True)
class Call:
    """A place in a grammar for any entry of a list whose context suits it."""

    name: str
    requires: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    excludes: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def accepts(self, entry: Entry) -> bool:
        """Return whether an entry may stand here. One that lacks a key of the context may."""
        return all(
            value in self.requires.get(key, [value]) and value not in self.excludes.get(key, ())
            for key, value in entry.context.items()
        )


def context_value(given: Any) -> Any:
    """Return the value of an item of context, which hassil also lets be `{value: ...}`."""
    return given.get("value") if isinstance(given, Mapping) else given


def word_key(word: str) -> str:
    """Return the form in which words match, whatever their case and the punctuation around them."""
    return word.lower() if word.isascii() and word.isalnum() else fold(bare_word(word))


def phrase_key(text: str) -> tuple[str, ...]:
    """Return the `word_key` of each word of a text, without those that are only punctuation."""
    return tuple(filter(None, map(word_key, text.split())))


def _without_phones(text: str) -> str:
    return _PHONES.sub("", text) if "/" in text else text
