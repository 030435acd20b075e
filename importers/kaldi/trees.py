"""Reads Kaldi's decision trees (`tree`), in binary or text form."""

from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Ints
from latticework.importers.kaldi.reader import Reader, open_reader
from latticework.models.context_tree import LEAF, ContextTree

_MAX_ANSWERS = 1 << 26
_MAX_VALUE = (1 << 15) - 2


def read_tree(path: Path) -> ContextTree:
    """Read a `ContextDependency`. Raise `InputError` for any other file."""
    with open_reader(path, "tree") as reader:
        width, central = reader.expect("ContextDependency").integer(), reader.integer()
        tree = ContextTree(width, central, *_read_event_map(reader.expect("ToPdf")))
        reader.expect("EndContextDependency")
        return tree


def _read_event_map(reader: Reader) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Read nested constants (CE), splits (SE) and tables (TE), as `ContextTree`'s arrays.

    A split's children are no and yes. A table's first child is a leaf for values outside it.
    """
    nodes: list[tuple[int, int, list[int]]] = []
    questions: dict[tuple[int, ...] | int, int] = {}
    unclosed: list[tuple[list[int], int, str]] = []
    while not nodes or unclosed:
        if unclosed:
            unclosed[-1][0].append(len(nodes))
        if (token := reader.token()) in ("CE", "NULL"):
            nodes.append((LEAF, reader.integer() if token == "CE" else -1, []))
        elif token == "SE":
            key, values = reader.integer(), tuple(reader.integers().tolist())
            nodes.append((key, questions.setdefault(values, len(questions)), []))
            unclosed.append((nodes[-1][2], 2, "}"))
            reader.expect("{")
        elif token == "TE":
            key, size = reader.integer(), reader.count()
            nodes.append((key, questions.setdefault(size, len(questions)), [len(nodes) + 1]))
            unclosed.append((nodes[-1][2], 1 + size, ")"))
            nodes.append((LEAF, -1, []))
            reader.expect("(")
        else:
            raise ValueError(f"it has {token[:20]!r} where a node should be")
        while unclosed and len(unclosed[-1][0]) == unclosed[-1][1]:
            children, _, bracket = unclosed.pop()
            reader.expect(bracket)
            if bracket == "}":
                children.reverse()
    keys, asked, lists = zip(*nodes, strict=True)
    first = offsets_of(np.array(list(map(len, lists))))[:-1]
    flat = np.array([child for children in lists for child in children], np.int64)
    return np.array(keys), np.array(asked), first, flat, _answers(list(questions))


def _answers(questions: list[tuple[int, ...] | int]) -> Ints:
    """Tabulate the questions: a split's set of values, or a table's size."""
    sets = [range(asked) if isinstance(asked, int) else asked for asked in questions]
    highest = max((max(values, default=0) for values in sets), default=0)
    if highest > _MAX_VALUE or highest * len(sets) > _MAX_ANSWERS:
        raise ValueError("it asks about too many phones")
    answers = np.zeros((len(sets), max(highest, 0) + 2), np.int16)
    for row, values in zip(answers, sets, strict=True):
        if min(values, default=0) < 0:
            raise ValueError("it asks about a negative phone")
        row[list(values)] = np.arange(1, len(values) + 1) if isinstance(values, range) else 1
    return answers
