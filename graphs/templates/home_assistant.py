"""A reader for Home Assistant's sentence templates, which `hassil` parses."""

import json
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from hassil import expression as hassil
from hassil.parse_expression import parse_sentence
from hassil.parser import ParseError
from hassil.util import is_template, merge_dict

from latticework._text import first_few, split_ideographs
from latticework.errors import InputError
from latticework.graphs.templates.documents import place_of, placed, read_document
from latticework.graphs.templates.syntax import (
    Kind,
    Node,
    Range,
    Template,
    Templates,
    check_entries,
    check_length,
    too_deep,
)
from latticework.models.command_lists import Entry, context_value
from latticework.models.command_tags import Ending, Tag

Value = TypeVar("Value")

_TENTHS = {None: (), "halves": (5,), "tenths": tuple(range(1, 10))}
_BREAKS = str.maketrans("-_", "  ")
_KINDS: dict[type, Kind] = {hassil.Alternative: "choice", hassil.Permutation: "permutation"}
_SHAPES: dict[type, str] = {
    dict: "a mapping of names to values",
    list: "a list",
    str: "text in quotes",
}


def read_hassil(paths: Sequence[Path], classes: Container[str]) -> Templates:
    """Read YAML or JSON files, merged as hassil does. The `classes` replace lists of theirs."""
    merged: dict[str, Any] = {}
    for path in paths:
        if (document := read_document(path)) is None:
            continue
        if not isinstance(document, dict):
            raise InputError(f"{path}:1: has no 'intents:'. Give plain phrases with --phrases.")
        if "data" in document:
            raise InputError(
                f"{path}: has 'data:' outside any intent. Put it under 'intents:' and a name. For "
                "Home Assistant's own, give data/en.json of the package home-assistant-intents."
            )
        if merged.get("language") not in (None, document.get("language", merged.get("language"))):
            raise InputError(
                f"{path}: is for the language {document['language']}, and another file is for "
                f"{merged['language']}. Give the file or the folder of one language."
            )
        try:
            merge_dict(merged, {key: value for key, value in document.items() if value is not None})
        except AssertionError:
            raise InputError(
                f"{path}: gives a list where an earlier file has a mapping, or the reverse. Make "
                "them agree."
            ) from None
    return _Reader(merged, str(paths[0] if len(paths) == 1 else paths[0].parent), classes).result


def _checked(value: Any, shape: type[Value], what: str, place: str) -> Value:
    """Return a value that must have this shape. A missing one is empty."""
    if value is not None and not isinstance(value, shape):
        raise InputError(f"{place_of(value, place)}: {what} must be {_SHAPES[shape]}. Correct it.")
    return shape() if value is None else value


def _field(owner: Mapping[str, Any], key: str, shape: type[Value], place: str) -> Value:
    return _checked(owner.get(key), shape, f"'{key}'", place_of(owner, place))


def _texts(owner: Mapping[str, Any], key: str, place: str) -> list[str]:
    place = place_of(owner, place)
    return [_checked(x, str, f"each of '{key}'", place) for x in _field(owner, key, list, place)]


def _allowed(context: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the values that a context names for each key. A key without any allows all."""
    values = {key: context_value(given) for key, given in context.items()}
    return {k: v if isinstance(v, list) else [v] for k, v in values.items() if v is not None}


def _range(given: Mapping[str, Any], place: str) -> Range:
    try:
        first, last, step = int(given["from"]), int(given["to"]), int(given.get("step", 1))
        tenths, multiplier = _TENTHS[given.get("fractions")], float(given.get("multiplier") or 1)
        if first <= last and step > 0 and math.isfinite(multiplier * first + multiplier * last):
            language = _field(given, "words_language", str, place) or None
            return Range(first, last, step, tenths, multiplier, language, place)
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{place}: the range is not valid. Give whole numbers as 'from' and 'to', in that order. "
        "A 'step' is above 0, and 'fractions' are halves or tenths."
    )


class _Reader:
    """Reads a merged document into `result`."""

    def __init__(self, document: dict[str, Any], place: str, classes: Container[str]) -> None:
        self.result, self._classes = Templates(), classes
        self.result.language = _field(document, "language", str, place) or None
        self.result.skip_words = _texts(document, "skip_words", place)
        self._lists = _field(document, "lists", dict, place)
        self._rules = _field(document, "expansion_rules", dict, place)
        self._unspaced = _field(document, "settings", dict, place).get("ignore_whitespace")
        self._parsed: dict[str, hassil.Expression] = {}
        # These belong to the block of sentences that is being read.
        self._own_lists, self._own_rules, self._block = dict[str, Any](), dict[str, Any](), ""
        self._expanded: dict[str, Node | None] = {}
        for name, intent in _field(document, "intents", dict, place).items():
            at = place_of(name, place)
            blocks = _field(_checked(intent, dict, "an intent", at), "data", list, at)
            if not blocks:
                raise InputError(f"{at}: {name} has no 'data'. Put its '- sentences:' under that.")
            for number, block in enumerate(blocks, 1):
                self._block = f"{name}.{number}"
                self._read_block(str(name), _checked(block, dict, "each of 'data'", at), at)

    def _read_block(self, intent: str, block: dict[str, Any], place: str) -> None:
        place, self._expanded = place_of(block, place), {}
        if "sentences" not in block:
            raise InputError(f"{place}: this part of {intent} has no 'sentences'. Add them.")
        self._own_lists = _field(block, "lists", dict, place)
        self._own_rules = _field(block, "expansion_rules", dict, place)
        keys = "slots", "requires_context", "excludes_context"
        slots, requires, excludes = (_field(block, key, dict, place) for key in keys)
        try:
            json.dumps([slots, requires, excludes], allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(f"{place}: JSON cannot hold a value here. Give text.") from None
        copied = {
            key: given["slot"] if isinstance(given["slot"], str) else key
            for key, given in requires.items()
            if isinstance(given, dict) and given.get("slot")
        }
        shared = Ending(intent, slots, copied, _texts(block, "required_keywords", place))
        ordered = []
        for text in _texts(block, "sentences", place):
            at = place_of(text, place)
            parsed = self._parse(text, at)
            node = self._template(text, at)
            items = parsed.items if isinstance(parsed, hassil.Sequence) else []
            first, last = (any(map(self._is_wildcard, end)) for end in (items[:1], items[-1:]))
            last = last and not (first and len(items) > 1)
            ending = replace(shared, keeps_first=first, keeps_last=last)
            # Of templates with wildcards, hassil first tries those with the most text.
            group = parsed if isinstance(parsed, hassil.Group) else hassil.Group()
            order = group.text_chunk_count() * any(map(self._is_wildcard, group.list_references()))
            ordered.append(
                (-order, Template(node, at, ending, _allowed(requires), _allowed(excludes)))
            )
        self.result.templates += [row[1] for row in sorted(ordered, key=lambda row: row[0])]

    def _parse(self, text: str, place: str) -> hassil.Expression:
        check_length(text, place)
        if text not in self._parsed:
            try:
                self._parsed[text] = parse_sentence(text).expression
            except (ParseError, AssertionError, RecursionError):
                raise InputError(
                    f"{place}: the template {text[:80]!r} is not valid. Close each ( [ {{ and <, "
                    "leave none empty, and keep | and ; in separate brackets."
                ) from None
        return self._parsed[text]

    def _template(self, text: str, place: str) -> Node:
        try:
            return self._node(self._parse(text, place), place)
        except RecursionError:
            raise too_deep(place) from None

    def _node(self, part: hassil.Expression, place: str) -> Node:
        if isinstance(part, hassil.TextChunk):
            text = part.text.translate(_BREAKS)
            if self._unspaced and not text.isascii():
                text = f" {' '.join(split_ideographs(text))} "
            return Node("text", text=text)
        if isinstance(part, hassil.RuleReference):
            return self._rule(part.rule_name, place)
        if isinstance(part, hassil.ListReference):
            call = Node("list", text=self._list(part, place))
            return call if part.is_capture else Node("tag", [call], tag=Tag(part.slot_name))
        items = part.items if isinstance(part, hassil.Group) else []
        return Node(_KINDS.get(type(part), "sequence"), [self._node(item, place) for item in items])

    def _rule(self, name: str, place: str) -> Node:
        if name not in self._expanded:
            if (body := self._own_rules.get(name, self._rules.get(name))) is None:
                raise InputError(
                    f"{place}: the rule <{name}> is not defined. Add it to 'expansion_rules', or "
                    f"give the folder that also has its file. The rules are: "
                    f"{first_few(map(str, self._own_rules | self._rules)) or 'none'}."
                )
            self._expanded[name], at = None, place_of(body, place)
            self._expanded[name] = self._template(_checked(body, str, f"<{name}>", at), at)
        if (node := self._expanded[name]) is None:
            raise InputError(f"{place}: the rule <{name}> uses itself. Write the repeats out.")
        return node

    def _is_wildcard(self, part: hassil.Expression) -> bool:
        if not isinstance(part, hassil.ListReference):
            return False
        return self.result.lists.get(self._list_name(part.list_name), ()) is None

    def _list_name(self, name: str) -> str:
        return f"{self._block}.{name}" if name in self._own_lists else name

    def _list(self, reference: hassil.ListReference, place: str) -> str:
        """Read a list when it is first used, and return its name."""
        name, lists = self._list_name(reference.list_name), self.result.lists
        given = self._own_lists.get(reference.list_name, self._lists.get(name))
        if not name or name.split() != [name]:
            raise InputError(f"{place}: {{{name}}} is not a list's name. Write it without spaces.")
        if given is None and (inline := reference.get_inline_range()):
            given = {"range": dict(zip(("from", "to", "step"), inline, strict=True))}
        if name in lists or name in self._classes or given is None:
            return name
        at = place_of(given, place)
        if "values" in _checked(given, dict, f"the list {name}", at):
            entries = lists[name] = list[Entry]()
            for value in _field(given, "values", list, at):
                entries += self._entries(value, place_of(value, at))
                check_entries(len(entries), at)
        elif "range" in given:
            lists[name] = _range(_field(given, "range", dict, at), at)
        elif given.get("wildcard"):
            lists[name] = None
        else:
            raise InputError(f"{at}: give the list {name} 'values', a 'range' or 'wildcard: true'.")
        return name

    def _entries(self, value: Any, place: str) -> list[Entry]:
        """Return an entry for each way to say one of a list's values."""
        if type(value) in (int, float):
            value = {"in": str(value), "out": value}
        if isinstance(value, dict):
            value = {key: value[key] for key in ("in", "out", "context") if key in value}
        entry = Entry.of(value, place)
        if not is_template(entry.text):
            return [replace(entry, text=placed(entry.text, place))]
        if not (node := self._template(entry.text, place)).is_plain:
            raise InputError(f"{place}: a list's value cannot use a list. Make it a rule.")
        has_out = isinstance(value, dict) and value.get("out") is not None
        return [
            Entry(placed(text, place), entry.value if has_out else text, entry.context)
            for text, _ in node.readings(place)
        ]
