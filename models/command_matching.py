"""Finds a sentence's intent and slots, by a Viterbi search of the tagged grammar over its words.

Readings of an ambiguous sentence are ranked as by hassil's `recognize_best`, with the slot `name`
as the best one: that is how Home Assistant calls it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from latticework.models.command_lists import Call, Entry, EntryList, phrase_key, word_key
from latticework.models.command_tags import OPENING, Ending, Intent, Tag, as_value, tag_symbol
from latticework.models.lm.grammar import Grammar

_BEST_SLOT = "name"

_Arc = tuple[int, float]
_Word = tuple[str, str]
"""A recognised word's key, and the word."""


@dataclass(frozen=True, eq=False)
class TaggedGrammar:
    """A grammar with tags among its words and calls. Each of its paths ends with an `Ending`."""

    grammar: Grammar
    tags: Sequence[Tag | Ending]
    """By the numbers in their symbols."""
    skip_words: Sequence[str] = ()
    """Phrases such as `please`, which mean nothing."""
    ranges: Sequence[str] = ()
    """The lists of numbers, whose words hassil ranks as it does a template's own."""


class _Rank(NamedTuple):
    """How good a path is. The lowest is the best, so lengths that are good are negated."""

    cost: float = 0
    name_length: int = 0
    wildcards: int = 0
    literal_length: int = 0
    wildcard_length: int = 0


class _Path(NamedTuple):
    rank: _Rank
    step: Any = None
    """A word, an entry, a wildcard's words, a tag, `OPENING`, or None for an epsilon."""
    before: "_Path | None" = None


@dataclass
class _Arcs:
    """The arcs that leave a state, by kind."""

    words: dict[str, list[_Arc]] = field(default_factory=dict)
    calls: list[tuple[Call, _Arc]] = field(default_factory=list)
    unspoken: list[tuple[Tag | str | None, _Arc]] = field(default_factory=list)
    endings: list[tuple[int, Ending, _Arc]] = field(default_factory=list)


class Matcher:
    """Matches sentences to one tagged grammar. Threads can share it."""

    def __init__(self, tagged: TaggedGrammar, calls: Mapping[str, Call]) -> None:
        self._tagged, self._calls, self._states = tagged, calls, dict[int, _Arcs]()
        self._numbers = {tag_symbol(number): number for number in range(len(tagged.tags))}
        skipped = filter(None, map(phrase_key, tagged.skip_words))
        self._skipped = sorted(skipped, key=len, reverse=True)

    def match(self, words: Sequence[str], lists: Mapping[str, EntryList]) -> Intent | None:
        """Return the best reading's intent, if any. A list that is not in `lists` is a wildcard."""
        said = tuple((key, word) for word in words if (key := word_key(word)))
        starts, ends = self._skips(said, 1), [len(said) - n for n in self._skips(said, -1)]
        bare, found = self._without_skips(said), []
        # As in hassil, a wildcard at either end keeps the skip words there.
        texts = {(0, 0): bare, (1, 0): said[: ends[-1]], (0, 1): said[starts[-1] :], (1, 1): said}
        for text in dict.fromkeys([said, *texts.values()]):
            for rank, number, ending, path in self._readings(text, lists):
                wanted = texts[ending.keeps_first, ending.keeps_last]
                if text == wanted or (text == said and wanted == bare):
                    found.append(((rank, ending.intent, number), ending, path))
        # The search also allows skip words around a sentence that has some of its own.
        for start, end in () if found else product(starts[:4], ends[:4]):
            for rank, number, ending, path in self._readings(said[start:end], lists):
                found.append(((rank, ending.intent, number), ending, path))
        return _intent(*min(found, key=lambda reading: reading[0])[1:]) if found else None

    def _skips(self, said: Sequence[_Word], direction: int) -> list[int]:
        """Return 0, and the number of words after each skip phrase at the start or the end (-1)."""
        keys, counts = tuple(key for key, _ in said)[::direction], [0]
        while length := self._skip_length(keys[counts[-1] :], direction):
            counts.append(counts[-1] + length)
        return counts

    def _skip_length(self, keys: tuple[str, ...], direction: int = 1) -> int:
        return next((len(s) for s in self._skipped if keys[: len(s)] == s[::direction]), 0)

    def _without_skips(self, said: Sequence[_Word]) -> tuple[_Word, ...]:
        keys, kept, at = tuple(key for key, _ in said), list[_Word](), 0
        while at < len(said):
            length = self._skip_length(keys[at:])
            kept += [] if length else [said[at]]
            at += length or 1
        return tuple(kept)

    def _readings(
        self, said: Sequence[_Word], lists: Mapping[str, EntryList]
    ) -> Iterator[tuple[_Rank, int, Ending, _Path]]:
        """Yield the best path of each template that has these words, after its ending's number."""
        keys, grammar = tuple(key for key, _ in said), self._tagged.grammar
        chart = [dict[int, _Path]() for _ in range(len(said) + 1)]
        chart[0][grammar.start] = _Path(_Rank())
        for at, paths in enumerate(chart):
            self._follow_tags(paths)
            for state, path in paths.items() if at < len(said) else ():
                arcs = self._arcs(state)
                for arc in arcs.words.get(keys[at], ()):
                    _extend(chart[at + 1], path, arc, as_value(said[at][1]), literal=len(keys[at]))
                for call, arc in arcs.calls:
                    if (entries := lists.get(call.name)) is None:
                        for end in range(at + 1, len(chart)):
                            words = tuple(word for _, word in said[at:end])
                            _extend(chart[end], path, arc, words, wild=len(" ".join(words)))
                        continue
                    for end in range(at + 1, min(at + entries.most_words, len(said)) + 1):
                        fitting = filter(call.accepts, entries.by_words.get(keys[at:end], ()))
                        if entry := next(fitting, None):
                            literal = len(entry.text) * (call.name in self._tagged.ranges)
                            _extend(chart[end], path, arc, entry, literal=literal)
        for state, path in chart[-1].items():
            for number, ending, (target, cost) in self._arcs(state).endings:
                if not ending.keywords or {*map(word_key, ending.keywords)} & {*keys}:
                    cost += path.rank.cost + float(grammar.finals[target])
                    yield path.rank._replace(cost=round(cost, 3)), number, ending, path

    def _follow_tags(self, paths: dict[int, _Path]) -> None:
        """Add the paths that go on by tags and epsilons."""
        waiting = list(paths)
        for state in waiting:
            path = paths[state]
            for tag, arc in self._arcs(state).unspoken:
                is_name = isinstance(tag, Tag) and tag.slot == _BEST_SLOT
                entry = path.step if is_name and isinstance(path.step, Entry) else None
                length = len(" ".join(phrase_key(entry.text))) if entry else 0
                if _extend(paths, path, arc, tag, name=length):
                    waiting.append(arc[0])

    def _arcs(self, state: int) -> _Arcs:
        """Sort a state's arcs by kind, when it is first reached."""
        if (arcs := self._states.get(state)) is not None:
            return arcs
        grammar, arcs = self._tagged.grammar, _Arcs()
        rows = slice(*grammar.source.searchsorted(np.array([state, state + 1], np.int32)))
        columns = (column[rows].tolist() for column in (grammar.word, grammar.target, grammar.cost))
        for label, target, cost in zip(*columns, strict=True):
            symbol, arc = grammar.vocabulary[label - 1] if label else "", (target, max(cost, 0))
            if symbol in self._calls:
                arcs.calls.append((self._calls[symbol], arc))
            elif symbol in self._numbers:
                if isinstance(tag := self._tagged.tags[self._numbers[symbol]], Ending):
                    arcs.endings.append((self._numbers[symbol], tag, arc))
                else:
                    arcs.unspoken.append((tag, arc))
            elif symbol == OPENING or not word_key(symbol):
                arcs.unspoken.append((OPENING if symbol == OPENING else None, arc))
            else:
                arcs.words.setdefault(word_key(symbol), []).append(arc)
        self._states[state] = arcs
        return arcs


def _extend(
    paths: dict[int, _Path],
    path: _Path,
    arc: _Arc,
    step: Any,
    *,
    name: int = 0,
    literal: int = 0,
    wild: int = 0,
) -> bool:
    """Take an arc, and return whether that gives the best path to its target so far."""
    (target, cost), old = arc, path.rank
    rank = _Rank(
        old.cost + cost,
        old.name_length - name,
        old.wildcards + (wild > 0),
        old.literal_length - literal,
        old.wildcard_length + wild,
    )
    if target in paths and paths[target].rank <= rank:
        return False
    paths[target] = _Path(rank, step, path)
    return True


def _intent(ending: Ending, path: _Path) -> Intent:
    """Apply a path's tags to the values of its words and entries."""
    steps = []
    while path.before:
        steps.append(path.step)
        path = path.before
    name, slots, context = ending.intent, dict[str, Any](), dict[str, Any]()
    spans: list[list[Any]] = [[]]
    for step in reversed(steps):
        if step is OPENING:
            spans.append([])
        elif isinstance(step, Tag):
            value, name = step.value_of(spans.pop()), step.intent or name
            spans[-1].append(value)
            slots |= {step.slot: value} if step.slot and value != "" else {}
        elif isinstance(step, Entry):
            spans[-1].append(step.value)
            context |= step.context
        elif isinstance(step, tuple):
            spans[-1].append(" ".join(step).strip(".,?!;:"))
        elif step is not None:
            spans[-1].append(step)
    copied = {slot: context[key] for key, slot in ending.context_slots.items() if key in context}
    implied = {**ending.slots, **copied}
    return Intent(name, slots | {key: implied[key] for key in implied if key not in slots})
