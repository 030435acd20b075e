"""File names and fields for utterance ids, which may hold any text, and speakers' names."""

import hashlib
import re
from string import ascii_uppercase
from urllib.parse import unquote

_UNSAFE = re.compile(r'^\.|[\x00-\x1f\x7f%/\\:*?"<>|\udc80-\udcff]')
_SEPARATORS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]")
_MAX_BYTES = 200


def field(key: str) -> str:
    """Return an id as one field of a line: whitespace and control characters become `_`."""
    return _SEPARATORS.sub("_", key)


def file_name(key: str, suffix: str) -> str:
    """Return a file name for an id: distinct for distinct ids, and never outside its folder."""
    name = _UNSAFE.sub(_percent_encode, key).encode(errors="backslashreplace")
    if len(name) > _MAX_BYTES:
        name = name[: _MAX_BYTES - 17] + b"-" + hashlib.sha256(name).hexdigest()[:16].encode()
    return name.decode(errors="ignore") + suffix


def key_of(stem: str) -> str:
    """Invert `file_name`: return the id that has this stem, or the stem itself if none does."""
    key = unquote(stem, errors="surrogateescape")
    return key if file_name(key, "") == stem else stem


def letter_name(number: int) -> str:
    """Return the name of a speaker who is counted from 0: A to Z, and then AA."""
    rounds, letter = divmod(number, len(ascii_uppercase))
    return (letter_name(rounds - 1) if rounds else "") + ascii_uppercase[letter]


def _percent_encode(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogateescape"))
