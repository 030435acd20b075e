"""Reads Kaldi's configuration files, which hold `--name=value` options."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from latticework._text import text_lines
from latticework.errors import InputError

_BOOLEANS = {"true": 1.0, "t": 1.0, "": 1.0, "false": 0.0, "f": 0.0}


def read_options(
    path: Path | None,
    defaults: Mapping[str, float | str],
    fixed: Mapping[str, float | str] | None = None,
    ignored: Collection[str] = (),
    remedy: str = "Remove it, if the model was trained without it.",
) -> dict[str, Any]:
    """Return `defaults` with the file's values, each of its default's type.

    Any other option is refused, unless it is `ignored`, or has the value that `fixed` gives it.
    """
    options = dict(defaults)
    for number, line in text_lines(path) if path else ():
        for option in line.partition("#")[0].split():
            name, _, text = option.removeprefix("--").partition("=")
            name = name.lower().replace("_", "-")
            try:
                value: float | str = _BOOLEANS.get(text.lower(), text)
                value = float(value)
            except ValueError:
                value = text
            if isinstance(defaults.get(name), str):
                options[name] = text
            elif name in defaults and isinstance(value, float) and abs(value) < 1e9:
                options[name] = type(defaults[name])(value)
            elif name not in ignored and (fixed or {}).get(name) not in (value, text):
                raise InputError(
                    f"{path}:{number}: the option '{option[:60]}' is not supported. {remedy}"
                )
    return options


def if_present(path: Path) -> Path | None:
    """Return the path of an optional file, or None if there is no such file."""
    return path if path.exists() else None
