"""A reader for JSGF, the JSpeech Grammar Format 1.0. A sentence expands any public rule."""

import logging
import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from latticework._text import TextLimit, whole_text
from latticework.errors import InputError
from latticework.graphs.grammar.acceptors import optimized
from latticework.models.command_matching import TaggedGrammar
from latticework.models.command_tags import OPENING, Ending, Tag, tag_symbol
from latticework.models.lm.grammar import Grammar

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|(?P<tag>\{(?:\\.|[^\\}])*\})|\#JSGF[^;\n]*;?)
    |(?P<rule><[^<>\s]+>)|(?P<weight>/[^/*\n]+/)|(?P<quoted>"(?:\\.|[^\\"\n])*")
    |(?P<mark>[;=|*+()\[\]])|(?P<word>[^\s;=|*+()\[\]<>{}/"]+)|(?P<bad>.)""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_ENCODING = re.compile(r"\s*#JSGF[ \t]+[^\s;]+[ \t]+([-\w.:]{1,40})", re.IGNORECASE | re.ASCII)
_TAG = re.compile(r"""([^\W\d][\w-]*+)\s*+(?:[=:]\s*+("[^"]*"|'[^']*'|[^=;"{}()$]+))?""")
_LIMIT = TextLimit(32_000_000, "Check the path, or give its long lists with --class.")
_MAX_DEPTH = 150
_MAX_STEPS = 3_000_000
_CLOSING = {"(": ")", "[": "]"}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Node:
    """A node of a rule's syntax tree."""

    kind: str
    """`word`, `rule`, `sequence`, `choice`, `[`, `*`, `+` or `tag`."""
    line: int
    text: str = ""
    parts: tuple["_Node", ...] = ()
    costs: tuple[float, ...] = ()
    tag: Tag | None = None


def read_jsgf(path: Path, slots: Container[str] = ()) -> Grammar:
    """Read a JSGF file. An undefined rule `<name>` stands for `$name` if that is in `slots`."""
    return _Builder(_Parser(path), slots).grammar()


def read_tagged_jsgf(
    path: Path, slots: Container[str] = ()
) -> tuple[Grammar, TaggedGrammar | None]:
    """Return what `read_jsgf` does, and the same grammar with its tags if it has any."""
    parser = _Parser(path)
    grammar = _Builder(parser, slots).grammar()
    if not parser.has_tags:
        return grammar, None
    builder = _Builder(parser, slots, with_tags=True)
    try:
        return grammar, TaggedGrammar(optimized(builder.grammar()), builder.tags)
    except InputError as error:
        _log.warning("%s That is so only with the tags, which therefore give no intents.", error)
        return grammar, None


def _tag(text: str) -> Tag | None:
    """Parse `{slot}`, `{slot=value}`, `{slot:value}` or `{intent=name}`, and no other notation."""
    if not (match := _TAG.fullmatch(text[1:-1].strip())):
        return None
    value = match[2] and match[2].strip("\"'")
    return Tag(intent=value) if match[1] == "intent" and value else Tag(match[1], value)


def _declared_encoding(text: str) -> str | None:
    """Return the encoding in a header such as `#JSGF V1.0 ISO8859-1 fr;`, unless it is UTF-8."""
    header = _ENCODING.match(text)
    return header[1] if header and header[1].lower() not in ("utf-8", "utf8") else None


class _Parser:
    """A recursive-descent parser, which reads a whole file into `rules` and `public`."""

    def __init__(self, path: Path) -> None:
        self.path, self.rules, self.public = path, dict[str, _Node](), list[_Node]()
        self.has_tags, self._tags = False, list[Tag]()  # those before the current token
        self._tokens = self._scan(whole_text(path, _LIMIT, _declared_encoding))
        self._kind, self._text, self._line = "", "", 1
        self._advance()
        while self._kind != "end":
            self._statement()
        if not self.public:
            self.fail(self._line, "there is no public rule. Begin one with 'public <name> ='")

    def fail(self, line: int, cause: str) -> NoReturn:
        """Raise InputError for a line of the file."""
        raise InputError(f"{self.path}:{line}: {cause}.")

    def _scan(self, text: str) -> Iterator[tuple[str, str, int]]:
        line = 1
        for match in _TOKEN.finditer(text):
            if match.lastgroup == "bad":
                self.fail(line, f"this '{match[0]}' has no partner. Close it, or quote the word")
            if match["tag"] and (tag := _tag(match[0])):
                self._tags.append(tag)
            if match.lastgroup != "skip":
                yield match[0] if match["mark"] else match.lastgroup or "", match[0], line
            line += match[0].count("\n")

    def _advance(self) -> str:
        text, self._tags = self._text, []
        self._kind, self._text, self._line = next(self._tokens, ("end", "the end", self._line))
        return text

    def _expect(self, kind: str, what: str) -> str:
        if self._kind != kind:
            self.fail(self._line, f"found {self._text[:40]} where {what} should be. Correct it")
        return self._advance()

    def _statement(self) -> None:
        line, keyword = self._line, self._advance().lower() if self._kind == "word" else ""
        if keyword == "grammar":
            self._expect("word", "the grammar's name")
        elif keyword == "import":
            self.fail(line, "imports are not read. Copy those rules into this file")
        elif keyword in ("public", ""):
            name = self._expect("rule", "a rule's <name>")[1:-1]
            if name in self.rules:
                self.fail(line, f"<{name}> is defined twice. Join the two with |")
            self._expect("=", "=")
            self.rules[name] = self._choice(0)
            self.public += [_Node("rule", line, name)] * bool(keyword)
        else:
            self.fail(line, f"'{keyword[:40]}' does not begin a JSGF rule. Write <name> = words;")
        self._expect(";", "a ;")

    def _choice(self, depth: int) -> _Node:
        line, parts, weights = self._line, list[_Node](), list[float]()
        if depth > _MAX_DEPTH:
            self.fail(line, "the brackets are nested too deeply. Use fewer")
        while not parts or (self._kind == "|" and self._advance()):
            weights += [self._weight()] if self._kind == "weight" else []
            parts.append(self._sequence(depth))
        if weights and (len(weights) < len(parts) or not sum(weights)):
            self.fail(line, "give a /weight/ to every alternative or to none, and not all zero")
        costs = [math.log(sum(weights)) - math.log(w) if w else math.inf for w in weights]
        return _Node("choice", line, "", tuple(parts), tuple(costs or [0.0] * len(parts)))

    def _weight(self) -> float:
        line, text = self._line, self._advance()
        try:
            weight = float(text[1:-1].strip().rstrip("fF"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < 1e30:
            self.fail(line, f"{text[:40]} is not a weight. Write a number, such as /0.5/")
        return weight

    def _sequence(self, depth: int) -> _Node:
        line, parts = self._line, []
        leading, self._tags = [tag for tag in self._tags if tag.intent or tag.value], []
        while self._kind in ("word", "quoted", "rule", *_CLOSING):
            kind, at, text = self._kind, self._line, self._advance()
            if kind in _CLOSING:
                node = self._choice(depth + 1)
                node = _Node("[", at, parts=(node,)) if kind == "[" else node
                self._expect(_CLOSING[kind], f"a {_CLOSING[kind]}")
            elif kind == "quoted":
                words = re.sub(r"\\(.)", r"\1", text[1:-1]).split()
                node = _Node("sequence", at, parts=tuple(_Node("word", at, w) for w in words))
            else:
                node = _Node(kind, at, text[1:-1] if kind == "rule" else text)
            node = self._tagged(node, self._tags)
            if self._kind in ("*", "+"):
                node = _Node(self._advance(), at, parts=(node,))
                node = self._tagged(node, self._tags)
            parts.append(node)
        if not parts:
            self._expect("word", "a word or a rule")
        return self._tagged(_Node("sequence", line, parts=tuple(parts)), leading)

    def _tagged(self, node: _Node, tags: list[Tag]) -> _Node:
        for tag in tags:
            node, self.has_tags = _Node("tag", node.line, parts=(node,), tag=tag), True
        return node


class _Builder:
    """Turns the rules into an acceptor.

    Each expansion becomes paths from one state to another, and never leads back into the first.
    """

    def __init__(self, parser: _Parser, slots: Container[str], with_tags: bool = False) -> None:
        self._parser, self._slots, self._with_tags = parser, slots, with_tags
        self.tags, self._symbols = list[Tag | Ending](), dict[Tag, str]()
        self._labels: dict[str, int] = {"": 0}
        self._arcs: list[tuple[int, int, int, float]] = []
        self._states, self._steps = 2, 0
        self._open: dict[str, tuple[int, int]] = {}

    def grammar(self) -> Grammar:
        """Return the acceptor of all the public rules."""
        for rule in self._parser.public:
            end = self._state() if self._with_tags else 1
            self._add(rule, 0, end, 0)
            if self._with_tags:
                self._arc(end, 1, self._symbol(Ending(rule.text)))
        finals = np.where(np.arange(self._states) == 1, 0, np.inf)
        columns = np.array(self._arcs).reshape(-1, 4).T
        source, target, word = columns[:3].astype(np.int32)
        return Grammar.of(list(self._labels)[1:], 0, finals, source, target, word, columns[3])

    def _state(self) -> int:
        self._states += 1
        return self._states - 1

    def _symbol(self, tag: Tag | Ending) -> str:
        self.tags.append(tag)
        return tag_symbol(len(self.tags) - 1)

    def _arc(self, start: int, end: int | None, word: str = "", cost: float = 0) -> int:
        """Add an arc and return its target, which is a new state if `end` is None."""
        end = self._state() if end is None else end
        self._arcs.append((start, end, self._labels.setdefault(word, len(self._labels)), cost))
        return end

    def _add(self, node: _Node, start: int, end: int, depth: int) -> None:
        self._steps += 1
        while node.tag and not self._with_tags:
            node = node.parts[0]
        if depth > 2 * _MAX_DEPTH or self._steps > _MAX_STEPS:
            self._parser.fail(node.line, "the rules expand too far. Nest or repeat fewer of them")
        if node.kind == "word":
            self._arc(start, end, node.text)
        elif node.tag:
            if node.tag not in self._symbols:
                self._symbols[node.tag] = self._symbol(node.tag)
            first, last = self._arc(start, None, OPENING), self._state()
            self._add(node.parts[0], first, last, depth + 1)
            self._arc(last, end, self._symbols[node.tag])
        elif node.kind == "rule":
            self._add_rule(node, start, end, depth)
        elif node.kind == "choice":
            for part, cost in zip(node.parts, node.costs, strict=True):
                self._add(part, self._arc(start, None, "", cost) if cost else start, end, depth + 1)
        elif node.kind == "sequence":
            for part in node.parts[:-1]:
                middle = self._state()
                self._add(part, start, middle, depth + 1)
                start = middle
            self._add(node.parts[-1] if node.parts else _Node("word", 0), start, end, depth + 1)
        elif node.kind == "[":
            self._add(node.parts[0], start, end, depth + 1)
        else:
            first, last = self._arc(start, None), self._state()
            self._add(node.parts[0], first, last, depth + 1)
            self._arc(last, first)
            self._arc(last, end)
        if node.kind in ("[", "*"):
            self._arc(start, end)

    def _add_rule(self, node: _Node, start: int, end: int, depth: int) -> None:
        rules = self._parser.rules
        name = node.text if node.text in rules else node.text.rpartition(".")[2]
        if name in self._open:
            if self._open[name][1] != end:
                self._parser.fail(
                    node.line, f"<{name}> may use itself only at its very end. Repeat with * or +"
                )
            self._arc(start, self._open[name][0])
        elif name in rules:
            self._open[name] = self._arc(start, None), end
            self._add(rules[name], *self._open[name], depth + 1)
            del self._open[name]
        elif name.upper() == "NULL" or f"${name}" in self._slots:
            self._arc(start, end, "" if name.upper() == "NULL" else f"${name}")
        elif name.upper() != "VOID":
            self._parser.fail(
                node.line, f"<{name}> is not defined. Add it, or give it as a --class"
            )
