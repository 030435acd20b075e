"""A reader for Rhasspy's `sentences.ini`, and the files in `slots/` beside it."""

import re
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from latticework._text import text_blocks, text_lines
from latticework.errors import InputError
from latticework.graphs.templates.documents import SIZE, place_of, placed
from latticework.graphs.templates.syntax import (
    Node,
    Range,
    Template,
    Templates,
    check_entries,
    check_length,
    too_deep,
)
from latticework.models.command_lists import Entry
from latticework.models.command_tags import CONVERTERS, Ending, Tag, as_value

_SECTION = re.compile(r"\[([^\[\]]+)\]")
_RULE = re.compile(r"([\w.-]+)\s*=(.*)")
_WORD = r"[^\s()\[\]|{}<>:!]"
_ATOM = re.compile(rf"\s*(?:(?P<open>[(\[])|<(?P<rule>[^<>\s]+)>|(?P<word>{_WORD}+|(?=:)))")
_SUFFIX = re.compile(
    rf"\s*\{{(?P<slot>[^{{}}:!]+)(?::(?P<value>[^{{}}!]*))?(?P<converters>![^{{}}]*)?\}}"
    rf"|(?=[:!])(?::(?P<other>\([^()]*\)|(?:{_WORD}|:)*))?(?P<bare>(?:!{_WORD}*)*)"
)
_MARK = re.compile(r"\s*(.?)")
_NUMBER = r"(-?[0-9]{1,15})"
_RANGES = (
    re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?:,{_NUMBER})?"),
    re.compile(rf"\$rhasspy/number,{_NUMBER},{_NUMBER}(?:,{_NUMBER})?"),
    re.compile(rf"(?=-)({_NUMBER})()"),
)
_BUILT_IN = {
    "rhasspy/days": "Monday Tuesday Wednesday Thursday Friday Saturday Sunday",
    "rhasspy/months": "January February March April May June July August September October "
    "November December",
}
_CLOSING = {"(": ")", "[": "]"}
_SPACE = Node("text", text=" ")


def read_rhasspy(paths: Sequence[Path], slots: Path, classes: Container[str]) -> Templates:
    """Read `.ini` files, with their lists from the folder `slots`, unless they are `classes`."""
    reader, sentences = _Reader(slots, classes), []
    for path in paths:
        intent = None
        for line in _lines(path):
            if section := _SECTION.fullmatch(line):
                intent = section[1].strip()
            elif intent is None:
                raise InputError(
                    f"{place_of(line, path)}: this is in no intent. Put a line such as [LightOn] "
                    "above it."
                )
            elif rule := _RULE.fullmatch(line):
                reader.rules[f"{intent}.{rule[1]}"] = placed(rule[2], place_of(line, path))
            else:
                sentences.append((intent, line.removeprefix("\\"), place_of(line, path)))
    for intent, text, place in sentences:
        node = reader.parse(text, intent, place)
        reader.result.templates.append(Template(node, place, Ending(intent)))
    return reader.result


def _lines(path: Path) -> Iterator[str]:
    """Yield the lines that are not comments. A rule goes on in lines that are indented further."""
    pending, place, depth = "", "", 0
    for first, block in text_blocks(path, SIZE):
        for number, line in enumerate(block.split("\n"), first):
            if not (text := line.strip()) or text[0] in "#;":
                continue
            indent = len(line) - len(line.lstrip())
            if indent > depth and _RULE.match(pending):
                check_length(pending := f"{pending} {text}", place)
                continue
            yield from [placed(pending, place)] if pending else []
            pending, place, depth = text, f"{path}:{number}", indent
    yield from [placed(pending, place)] if pending else []


class _Reader:
    """Parses templates, and reads the rules and lists that they use."""

    def __init__(self, slots: Path, classes: Container[str]) -> None:
        self.result, self.rules = Templates(), dict[str, str]()
        self._slots, self._classes, self._expanded = slots, classes, dict[str, Node | None]()

    def parse(self, text: str, intent: str, place: str) -> Node:
        """Return the tree of a sentence, a rule or a list's value."""
        check_length(text, place)
        try:
            return self._choice(text, 0, "", intent, place)[0]
        except RecursionError:
            raise too_deep(place) from None

    def _choice(
        self, text: str, at: int, closing: str, intent: str, place: str
    ) -> tuple[Node, int]:
        """Parse alternatives as far as the `closing` bracket, and return the position after it."""
        alternatives, parts = [], list[Node]()
        while True:
            if atom := _ATOM.match(text, at):
                at = atom.end()
                if bracket := atom["open"]:
                    node, at = self._choice(text, at, _CLOSING[bracket], intent, place)
                    node = Node("choice", [node, _SPACE]) if bracket == "[" else node
                elif name := atom["rule"]:
                    node = self._rule(name if "." in name else f"{intent}.{name}", place)
                else:
                    node = self._word(atom["word"], intent, place)
                while suffix := _SUFFIX.match(text, at):
                    node, at = Node("tag", [node], tag=_tag(suffix, place)), suffix.end()
                parts += [node, _SPACE]
                continue
            alternatives.append(Node("sequence", parts))
            mark = next(_MARK.finditer(text, at))
            at, parts = mark.end(), []
            if mark[1] == closing:
                return Node("choice", alternatives), at
            if mark[1] != "|":
                raise InputError(
                    f"{place}: found {mark[1] or 'the end'} where {closing or 'a word'} should be. "
                    "Close each bracket, and put each {tag} after its words."
                )

    def _rule(self, name: str, place: str) -> Node:
        if name not in self.rules:
            raise InputError(
                f"{place}: the rule <{name}> is not defined. Add '{name.rpartition('.')[2]} = ...' "
                "to that intent."
            )
        if name not in self._expanded:
            self._expanded[name], body = None, self.rules[name]
            self._expanded[name] = self.parse(body, name.rpartition(".")[0], place_of(body, place))
        return self._finished(name, place)

    def _finished(self, name: str, place: str) -> Node:
        if (node := self._expanded[name]) is None:
            raise InputError(f"{place}: {name} uses itself. Write the repeats out.")
        return node

    def _word(self, word: str, intent: str, place: str) -> Node:
        if numbers := next(filter(None, (pattern.fullmatch(word) for pattern in _RANGES)), None):
            first, last, step = (int(group or 1) for group in numbers.groups())
            if first > last or step < 1:
                raise InputError(f"{place}: {word} has no numbers. Write it as 0..100 or 0..100,5.")
            self.result.lists.setdefault(word.lstrip("$"), Range(first, last, step, place=place))
            return Node("list", text=word.lstrip("$"))
        if not word.startswith("$") or word == "$":
            return Node("text", text=word)
        if word not in self._expanded:
            self._expanded[word] = None
            self._expanded[word] = self._slot(word[1:], intent, place)
        return self._finished(word, place)

    def _slot(self, name: str, intent: str, place: str) -> Node:
        """Read a list. One whose values have tags or lists of their own becomes a rule."""
        call, path = Node("list", text=name), self._slots / name
        if Path(name).is_absolute() or ".." in Path(name).parts or len(name.encode()) > 255:
            raise InputError(f"{place}: ${name[:80]} is not in slots/. Move its file there.")
        if name in self._classes:
            return call
        if not path.is_file():
            if name in _BUILT_IN:
                self.result.lists[name] = [Entry(word, word) for word in _BUILT_IN[name].split()]
            return call
        lines = {f"{path}:{n}": line for n, line in text_lines(path, SIZE) if line[0] != "#"}
        check_entries(len(lines), path)
        nodes = {at: self.parse(line, intent, at) for at, line in lines.items()}
        if not all(node.is_plain for node in nodes.values()):
            return Node("choice", nodes.values())
        entries = self.result.lists[name] = list[Entry]()
        for at, node in nodes.items():
            entries += [Entry(placed(said, at), as_value(out)) for said, out in node.readings(at)]
            check_entries(len(entries), path)
        return call


def _tag(suffix: re.Match[str], place: str) -> Tag:
    """Return the tag for `{slot:value!converter}`, or for `:value!converter`."""
    names = (suffix["converters"] or suffix["bare"] or "").split("!")
    converters = tuple(filter(None, map(str.strip, names)))
    if unknown := [name for name in converters if name not in CONVERTERS]:
        raise InputError(
            f"{place}: there is no converter !{unknown[0]}, as a profile's programs are not run. "
            f"Use one of {', '.join(CONVERTERS)}."
        )
    value = suffix["value"] if suffix["slot"] else suffix["other"]
    return Tag(suffix["slot"] and suffix["slot"].strip(), value and value.strip("() "), converters)
