"""The punctuation around a word."""

import re
import unicodedata

_TAG = re.compile(r"<[^>]+>|\[[^]]+\]|\+\+\S+\+\+|![A-Za-z]+")
_SIGNS = "%&#@"  # Unicode counts them as punctuation, but they are said


def is_tag(word: str) -> bool:
    """Return whether a word stands for noise or unknown speech, as `[unk]` and `<noise>` do."""
    return bool(_TAG.fullmatch(word))


def is_mark(character: str) -> bool:
    """Return whether a character is punctuation that is not said."""
    return unicodedata.category(character).startswith("P") and character not in _SIGNS


def split_marks(word: str) -> tuple[str, str, str]:
    """Return a word's opening punctuation, its body, and its closing punctuation."""
    marks = "".join(filter(is_mark, word))
    rest = word.lstrip(marks)
    body = rest.rstrip(marks)
    return word[: len(word) - len(rest)], body, rest[len(body) :]
