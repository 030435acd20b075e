"""A grammar that calls named lists, with the tags that give its sentences an intent and slots."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._text import first_few
from latticework.errors import InputError, LimitError, ModelError
from latticework.models.command_lists import Call, ClassValues, Entry, EntryList, Lists
from latticework.models.command_matching import Matcher, TaggedGrammar
from latticework.models.command_tags import Ending, Intent, Tag
from latticework.models.lm.grammar import Grammar

__all__ = ["MAX_REQUEST_ENTRIES", "Call", "ClassValues", "Commands", "Entry", "Intent", "Lists"]

MAX_REQUEST_ENTRIES = 20_000

_FORMAT = Format("set of commands", 1, ModelError, "Restore the model, or build it again.")
_COLUMNS = ("finals", "source", "target", "word", "cost")


@dataclass(frozen=True, eq=False)
class Commands:
    """A model's sentences, and the lists that a request may replace."""

    grammar: Grammar
    """What the search follows. Its vocabulary is words, and the symbols of the `calls`."""
    calls: Mapping[str, Call]
    lists: Lists
    """Each list's own entries. A wildcard, or a list that only requests fill, has none."""
    wildcards: frozenset[str] = frozenset()
    """The lists that take any words."""
    closed: bool = True
    """False for an n-gram model with classes, which rejects no speech."""
    tagged: TaggedGrammar | None = None
    """The same sentences with their tags, if they have intents."""
    language: str | None = None
    """The ISO code that its templates gave. A model folder keeps that in its manifest."""

    @property
    def has_intents(self) -> bool:
        """Whether any sentence has an intent."""
        return self.tagged is not None

    def entries(self, classes: Mapping[str, ClassValues]) -> Lists:
        """Parse a request's classes. Raise `InputError` for an unknown one, or a bad entry."""
        named = {name.removeprefix("$"): values for name, values in classes.items()}
        for name, values in named.items():
            if name not in self.lists:
                raise InputError(
                    f"The model has no class {name[:80]!r}. Give one of its own: "
                    f"{first_few(self._class_names, 20) or 'it has none'}."
                )
            if not isinstance(values, list | tuple):
                raise InputError(f"The class {name} is not a list. Give a list of phrases.")
        if sum(map(len, named.values())) > MAX_REQUEST_ENTRIES:
            raise LimitError(
                f"A request's classes may have {MAX_REQUEST_ENTRIES:,} entries in all. Shorten "
                "them, or build them into the model with --class."
            )
        return {
            name: EntryList(Entry.of(value, f"The class {name}") for value in values)
            for name, values in named.items()
        }

    def match(self, words: Sequence[str], replaced: Lists) -> Intent | None:
        """Return the intent of a sentence, given the lists that a request has `replaced`."""
        given = {n: e if isinstance(e, EntryList) else EntryList(e) for n, e in replaced.items()}
        return self._matcher.match(words, self._indexed | given) if self._matcher else None

    def sizes(self) -> dict[str, int]:
        """Return the counts that `graph info` prints."""
        tags = self.tagged.tags if self.tagged else ()
        counts = {"intents": len({tag.intent for tag in tags} - {None})} if tags else {}
        return counts | {f"entries of ${name}": len(e) for name, e in self._indexed.items()}

    @property
    def _class_names(self) -> list[str]:
        """The lists' names, with the empty ones first, as those are what requests fill."""
        return sorted(self.lists, key=lambda n: (n in self.wildcards, bool(self.lists[n]), n))

    @cached_property
    def _matcher(self) -> Matcher | None:
        return Matcher(self.tagged, self.calls) if self.tagged else None

    @cached_property
    def _indexed(self) -> dict[str, EntryList]:
        return {name: EntryList(e) for name, e in self.lists.items() if name not in self.wildcards}

    def save(self, path: Path) -> None:
        """Write the grammars' arcs as arrays, and all else as one array of JSON."""
        grammars = {"plain": self.grammar} | (
            {"tagged": self.tagged.grammar} if self.tagged else {}
        )
        fields = {
            "grammars": {name: [g.vocabulary, g.start] for name, g in grammars.items()},
            "calls": {symbol: vars(call) for symbol, call in self.calls.items()},
            "lists": {n: [[e.text, e.value, e.context] for e in v] for n, v in self.lists.items()},
            "wildcards": sorted(self.wildcards),
            "closed": self.closed,
        }
        if tagged := self.tagged:
            tags = [[isinstance(tag, Ending), vars(tag)] for tag in tagged.tags]
            fields |= {"tags": tags, "skip_words": tagged.skip_words, "ranges": tagged.ranges}
        arrays = {f"{n}.{c}": getattr(g, c) for n, g in grammars.items() for c in _COLUMNS}
        _FORMAT.save(path, arrays | {"json": np.frombuffer(json.dumps(fields).encode(), np.uint8)})

    @classmethod
    def load(cls, path: Path) -> "Commands":
        """Read a saved file, and check it."""
        with _FORMAT.open(path) as arrays:
            fields, tagged = json.loads(arrays["json"].tobytes()), None
            grammars = {
                name: Grammar.of(words, start, *(arrays[f"{name}.{c}"] for c in _COLUMNS))
                for name, (words, start) in fields["grammars"].items()
            }
            if "tagged" in grammars:
                tags = [(Ending if ends else Tag)(**tag) for ends, tag in fields["tags"]]
                others = fields["skip_words"], fields["ranges"]
                tagged = TaggedGrammar(grammars["tagged"], tags, *others)
            calls = {symbol: Call(**call) for symbol, call in fields["calls"].items()}
            lists = {n: tuple(Entry(*row) for row in rows) for n, rows in fields["lists"].items()}
            if any(call.name not in lists for call in calls.values()):
                raise ValueError("it calls a list that it lacks")
            wildcards = frozenset(fields["wildcards"])
            return cls(grammars["plain"], calls, lists, wildcards, bool(fields["closed"]), tagged)
