"""Joins templates into one grammar of whole words, without listing their sentences."""

import json
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from latticework._text import fold
from latticework.errors import LimitError
from latticework.graphs.grammar.acceptors import optimized, without_symbols
from latticework.graphs.templates.syntax import Node, Range, Template, Templates, too_deep
from latticework.models.command_lists import Call
from latticework.models.command_tags import OPENING, Ending, Tag, is_tag, tag_symbol
from latticework.models.lm.grammar import Grammar

MAX_SIZE = 5_000_000
_MAX_OPEN_WORDS = 20_000
_PIECE = re.compile(r"\s+|\S+")
_PUNCTUATION = '.,?!;:¿¡…"“”„«»()[]{}<>|—–。，？！；：؟'
_ENGLISH_SIGNS = {"%": " percent ", "°": " degrees ", "&": " and "}
_START, _END = 0, 1

_Frontier = dict[tuple[int, str], None]
"""The ends of the paths so far, in order: each a state, and the unfinished word that leaves it."""


def spoken_text(text: str, english: bool) -> str:
    """Return a template's text with English words for its signs."""
    if not english or text.isalpha():
        return text
    text = " ".join("half" if word in ("1/2", "½") else word for word in text.split(" "))
    return text.translate(str.maketrans(_ENGLISH_SIGNS))


class TemplateNetwork:
    """The grammar of some templates, with its tags and without them."""

    def __init__(self, templates: Templates, english: bool) -> None:
        self.calls, self.tags = dict[str, Call](), list[Tag | Ending]()
        self.places: dict[str, str] = {}
        """Where each word and call is first used."""
        self._templates, self._english = templates, english
        self._labels, self._arcs, self._states = {"": 0}, list[tuple[int, int, int]](), 2
        self._spellings, self._symbols = dict[str, str](), dict[object, str]()
        self._counts = Counter[str]()
        if sum(template.node.size for template in templates.templates) > MAX_SIZE:
            largest = max(templates.templates, key=lambda template: template.node.size)
            raise LimitError(
                f"{largest.place}: with their rules and permutations written out, the templates "
                f"may have {MAX_SIZE:,} parts. This is the largest: use lists, or permute less."
            )
        for self._template in templates.templates:
            try:
                end = self._close(self._add(self._template.node, {(_START, ""): None}))
            except RecursionError:
                raise too_deep(self._template.place) from None
            self._arc(end, tag_symbol(len(self.tags)), _END)
            self.tags.append(self._template.ending)
        self.tagged = optimized(self._grammar(_START, _END))
        self.plain = optimized(without_symbols(self._with_skip_words(), is_tag))

    def _with_skip_words(self) -> Grammar:
        """Return the grammar with optional skip phrases before it and after it."""
        texts = [Node("text", text=text) for text in ("", *self._templates.skip_words)]
        skipped, start = Node("choice", texts), self._state()
        # Two may come first, as in "please could you".
        for source, target, count in ((start, _START, 2), (_END, end := self._state(), 1)):
            for _ in range(count):
                source = self._close(self._add(skipped, {(source, ""): None}))
            self._arc(source, "", target)
        return self._grammar(start, end)

    def _grammar(self, start: int, end: int) -> Grammar:
        finals = np.where(np.arange(self._states) == end, 0, np.inf)
        source, target, word = np.array(self._arcs, np.int32).T
        words, cost = list(self._labels)[1:], np.zeros(len(word))
        return Grammar.of(words, start, finals, source, target, word, cost)

    def _state(self) -> int:
        self._states += 1
        return self._states - 1

    def _arc(self, source: int, symbol: str, target: int | None = None) -> int:
        """Add an arc and return its target, which is a new state if none is given."""
        target = self._state() if target is None else target
        if symbol not in self._labels:
            self._labels[symbol], self.places[symbol] = len(self._labels), self._template.place
        self._arcs.append((source, target, self._labels[symbol]))
        return target

    def _close(self, frontier: _Frontier) -> int:
        """End the unfinished words, and return the state after them."""
        if len(frontier) == 1 and not (only := next(iter(frontier)))[1]:
            return only[0]
        target = self._state()
        for state, text in frontier:
            word = text.strip(_PUNCTUATION)
            self._arc(state, self._spellings.setdefault(fold(word), word), target)
        return target

    def _add(self, node: Node, frontier: _Frontier) -> _Frontier:
        """Add a node's paths after those of the `frontier`, and return their ends."""
        if node.kind == "text":
            for piece in _PIECE.findall(spoken_text(node.text, self._english)):
                if piece.isspace():
                    frontier = {(self._close(frontier), ""): None}
                else:
                    frontier = {(state, text + piece): None for state, text in frontier}
            return frontier
        if node.kind == "sequence":
            for part in node.parts:
                frontier = self._add(part, frontier)
            return frontier
        if node.kind == "choice":
            ends = {end: None for part in node.parts for end in self._add(part, frontier)}
            if len(ends) > _MAX_OPEN_WORDS + len(node.parts):
                raise LimitError(
                    f"{self._template.place}: these pieces make over {_MAX_OPEN_WORDS:,} words. "
                    "Put spaces between the brackets."
                )
            return ends
        state = self._close(frontier)
        if node.kind == "permutation":
            state = self._permute(node.parts, state)
        elif node.tag:
            inner = self._add(node.parts[0], {(self._arc(state, OPENING), ""): None})
            state = self._arc(self._close(inner), self._tag(node.tag))
        else:
            state = self._arc(state, self._call(node.text, self._template))
        return {(state, ""): None}

    def _permute(self, parts: Sequence[Node], start: int) -> int:
        """Add the parts in every order, with one state for each set of them that has been said."""
        states = [start, *(self._state() for _ in range(1, 1 << len(parts)))]
        for said, state in enumerate(states):
            for n, part in enumerate(parts):
                if not said >> n & 1:
                    end = self._close(self._add(part, {(state, ""): None}))
                    self._arc(end, "", states[said | 1 << n])
        return states[-1]

    def _tag(self, tag: Tag) -> str:
        if tag not in self._symbols:
            self._symbols[tag] = tag_symbol(len(self.tags))
            self.tags.append(tag)
        return self._symbols[tag]

    def _call(self, name: str, template: Template) -> str:
        """Return the symbol of a list in a context: `$name` in its first, then `$name#2` and on."""
        given = self._templates.lists.get(name, ())
        has_context = given is not None and not isinstance(given, Range)
        call = Call(name, template.requires, template.excludes) if has_context else Call(name)
        if (key := json.dumps(vars(call))) not in self._symbols:
            self._counts[name] += 1
            self._symbols[key] = f"${name}" + f"#{self._counts[name]}" * (self._counts[name] > 1)
            self.calls[self._symbols[key]] = call
        return self._symbols[key]
