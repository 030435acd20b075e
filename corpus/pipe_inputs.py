"""Tells which files a shell command reads, so that a change in its audio can be noticed."""

import glob
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from latticework.frontend.audio.reading import AUDIO_SUFFIXES

_UNKNOWABLE = re.compile(r"[`$]|(^|[\s;&(\"'])(cd|pushd)\s")
_WITHIN_ARGUMENT = re.compile(r"[=:,|]")
_PROGRAMS = (b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")


def named_files(command: str, folder: Path) -> dict[str, Path] | None:
    """Return the files that a command names, by those names, if it is run in `folder`.

    Return None if its audio may come from elsewhere: it names only programs and texts, or audio
    that is not there, or it computes a name.
    """
    if _UNKNOWABLE.search(command := os.path.expandvars(command)):
        return None
    try:
        files = {name: folder / name for name in _names(command, folder, depth=3)}
    except ValueError:  # a quotation that the shell may read otherwise
        return None
    found = {name: path for name, path in files.items() if os.path.isfile(path)}  # noqa: PTH113
    if any(_is_named_as_audio(files[name]) for name in files.keys() - found.keys()):
        return None
    return found if any(map(_may_hold_audio, found.values())) else None


def _names(command: str, folder: Path, depth: int) -> Iterator[str]:
    """Yield what may be file names, also within options, patterns and quoted commands."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    for word in map(os.path.expanduser, lexer):
        if os.path.isfile(folder / word) or not depth:  # noqa: PTH113
            yield word
        elif matches := glob.glob(word, root_dir=folder):  # noqa: PTH207
            yield from sorted(matches)
        elif len(parts := _WITHIN_ARGUMENT.split(word)) > 1 or " " in word:
            for part in parts:
                is_file = os.path.isfile(folder / part)  # noqa: PTH113
                yield from [part] if is_file else _names(part, folder, depth - 1)
        else:
            yield word


def _is_named_as_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES and path.stem != "-"


def _may_hold_audio(path: Path) -> bool:
    if _is_named_as_audio(path):
        return True
    with suppress(OSError), path.open("rb") as file:
        return b"\0" in (head := file.read(4096)) and not head.startswith(_PROGRAMS)
    return False
