"""A grammar that calls named lists, with the tags that give its sentences an intent and slots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from latticework.models.lm.grammar import Grammar

ClassValues = Sequence[str | Mapping[str, Any]]
"""A list as a user gives it: phrases, or objects with `in`, and optionally `out` and `context`."""


@dataclass(frozen=True)
class Intent:
    """What a command asks for."""

    name: str
    slots: Mapping[str, Any] = field(default_factory=dict)
    """The value of each slot. A number is an `int` or a `float`."""


@dataclass(frozen=True)
class Entry:
    """One way to say one of a list's values."""

    text: str
    """Its words. Phones may follow a word, as in a list of phrases."""
    value: Any
    context: Mapping[str, Any] = field(default_factory=dict)


Lists = Mapping[str, Sequence[Entry]]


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


@dataclass(frozen=True, eq=False)
class Commands:
    """A model's sentences, and the lists that a request may replace."""

    grammar: Grammar
    """What the search follows. Its vocabulary is words, and the symbols of the `calls`."""
    calls: Mapping[str, Call]
    lists: Lists
    """The built-in entries. A list that only requests fill has none."""
    wildcards: frozenset[str] = frozenset()
    """The lists that take any words."""
    closed: bool = True
    """False for an n-gram model with classes, which rejects no speech."""

    @property
    def has_intents(self) -> bool:
        """Whether any sentence has an intent."""
        raise NotImplementedError

    def entries(self, classes: Mapping[str, ClassValues]) -> Lists:
        """Parse a request's classes. Raise `InputError` for an unknown one, or a bad entry."""
        return {name: tuple(Entry(str(v), v) for v in values) for name, values in classes.items()}

    def match(self, words: Sequence[str], replaced: Lists) -> Intent | None:
        """Return the intent of a sentence, given the lists that a request has `replaced`."""
        raise NotImplementedError

    @classmethod
    def load(cls, path: Path) -> "Commands":
        """Read a saved file, and check it."""
        raise NotImplementedError
