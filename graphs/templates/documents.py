"""Reads YAML and JSON, so that each text and mapping knows the line that it came from."""

import json
import re
from bisect import bisect_left
from collections.abc import Iterator
from json import decoder, scanner
from pathlib import Path
from typing import Any

from latticework._text import TextLimit, whole_text
from latticework.errors import InputError, LimitError

SUFFIXES = (".yaml", ".yml", ".json")
SIZE = TextLimit(32_000_000, "Check the path, or shorten it.")

_MAX_VALUES = 3_000_000
_SURROGATE = re.compile("[\ud800-\udfff]")


class PlacedText(str):
    """Text from a file."""

    place: str
    """Its file and line, as an error begins."""


class _PlacedMapping(dict[Any, Any]):
    place: str


def placed(text: str, place: str) -> str:
    """Return the text as one that knows its `place`."""
    result = PlacedText(text)
    result.place = place
    return result


def place_of(value: object, otherwise: object) -> str:
    """Return the file and line of a value that was read, if it is a text or a mapping."""
    return str(getattr(value, "place", otherwise))


def read_document(path: Path) -> Any:
    """Read a JSON file, by its suffix, or else a YAML file."""
    text = whole_text(path, SIZE)
    try:
        return _json(text, path) if path.suffix.lower() == ".json" else _yaml(text, path)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply. Check the path.") from None


def _json(text: str, path: Path) -> Any:
    ends = [match.start() for match in re.finditer("\n", text)]

    def check(value: str, position: int) -> None:
        if not value.isascii() and _SURROGATE.search(value):
            raise json.JSONDecodeError("a \\u escape is half of a character", text, position)

    def string(text: str, start: int, strict: bool) -> tuple[str, int]:
        value, end = vars(decoder)["scanstring"](text, start, strict)
        check(value, start)
        return placed(value, f"{path}:{bisect_left(ends, start) + 1}"), end

    def mapping(position: tuple[str, int], *others: Any) -> tuple[_PlacedMapping, int]:
        items, end = vars(decoder)["JSONObject"](position, *others)
        check("".join(items), position[1])
        result = _PlacedMapping(items)
        result.place = f"{path}:{bisect_left(ends, position[1]) + 1}"
        return result, end

    # Only the scanner that is written in Python calls these.
    reader: Any = json.JSONDecoder()
    reader.parse_string, reader.parse_object = string, mapping
    reader.scan_once = vars(scanner)["py_make_scanner"](reader)
    try:
        return reader.decode(text)
    except ValueError as error:
        line, cause = getattr(error, "lineno", 1), getattr(error, "msg", error)
        raise InputError(f"{path}:{line}: is not valid JSON ({cause}). Correct it.") from None


def _yaml(text: str, path: Path) -> Any:
    import yaml

    def string(loader: Any, node: Any) -> str:
        return placed(loader.construct_scalar(node), f"{path}:{node.start_mark.line + 1}")

    def mapping(loader: Any, node: Any) -> Iterator[_PlacedMapping]:
        result = _PlacedMapping()
        result.place = f"{path}:{node.start_mark.line + 1}"
        yield result
        result.update(loader.construct_mapping(node))

    def scalar(loader: Any, node: Any) -> object:
        try:
            value = yaml.SafeLoader.yaml_constructors[node.tag](loader, node)
            str(value)  # Python refuses to write an integer of thousands of digits
        except (LookupError, ValueError):
            cause = f"this cannot be read as {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=cause, problem_mark=node.start_mark) from None
        return value

    # libyaml parses ten times as fast, but deep nesting overflows the stack of its own composer.
    bases = (yaml.composer.Composer, yaml.CSafeLoader) if yaml.__with_libyaml__ else ()
    kind: Any = type("Loader", bases or (yaml.SafeLoader,), {"anchors": {}})
    if bases:
        kind.__init__ = yaml.CSafeLoader.__init__
    constructors = {"str": string, "timestamp": string, "map": mapping}
    for tag, construct in (constructors | dict.fromkeys(("bool", "int", "float"), scalar)).items():
        kind.add_constructor(f"tag:yaml.org,2002:{tag}", construct)
    try:
        document = kind(text).get_single_data()
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{path}:{mark.line + 1 if mark else 1}: is not valid YAML ({cause}). Check the "
            "indentation, and put each template in quotes."
        ) from None
    _check_size(document, path)
    return document


def _check_size(document: Any, path: Path) -> None:
    """Refuse a document whose aliases repeat too much, or contain themselves."""
    waiting, count = [document], 0
    while waiting:
        if isinstance(value := waiting.pop(), dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value
            if (count := count + len(value)) > _MAX_VALUES:
                raise LimitError(f"{path}: has over {_MAX_VALUES:,} values. Use fewer aliases.")
