"""What sets k2's text apart from OpenFst's.

Its numbers are log-probabilities and not costs, and the arcs into its one final state have the
label -1. A fault raises ValueError.
"""

import re

import numpy as np

from latticework._types import Ints

_END = "-1"
_LAST_ARC = re.compile(r"^[ \t]*\d+[ \t]+\d+[ \t]+-1(?!\S)(.*)", re.MULTILINE)
_NAMED_INPUT = re.compile(r"^[ \t]*\d+[ \t]+\d+[ \t]+[^-\d\s]", re.MULTILINE)
_SCORE_FOURTH = re.compile(r"^[ \t]*(\d+[ \t]+){3}\d*[^\d\s]", re.MULTILINE)
_WIDE = re.compile(r"^[ \t]*(\S+[ \t]+){5}\S", re.MULTILINE)
_FIVE_FIELDS = re.compile(r"^[ \t]*(\S+[ \t]+){4}\S", re.MULTILINE)
_SHORT_LIST = re.compile(r"\[[ \t]*(\d*)[ \t]*(?:-1[ \t]*)?\]")


def is_k2(text: str) -> bool:
    """Return whether an FST's text has numbers as its input labels, with -1 among them."""
    return bool(_LAST_ARC.search(text)) and not _NAMED_INPUT.search(text)


def plain_columns(text: str) -> tuple[str, int]:
    """Return the text without its lists of output labels, and the number of labels on an arc."""
    text = _SHORT_LIST.sub(r"0\1", text)
    if "[" in text or _WIDE.search(text):
        raise ValueError(
            "it is in k2's form, with several output labels on an arc, so it needs kaldifst's "
            "k2_to_openfst"
        )
    unscored = {rest.strip() for rest in _LAST_ARC.findall(text)} == {_END}
    transducer = _FIVE_FIELDS.search(text) or (unscored and not _SCORE_FOURTH.search(text))
    return text, 2 if transducer else 1


def without_end_label(
    names: list[str], source: Ints, target: Ints, ilabel: Ints, olabel: Ints
) -> list[str]:
    """Return the labels' spellings with epsilon for -1, which must mark just the last arcs."""
    end, finals = names.index(_END), source[target < 0]
    last = np.isin(target, finals)
    if len(finals) != 1 or ((ilabel == end) != last).any() or (olabel[~last] == end).any():
        raise ValueError(
            "it has k2's label -1, but not just on the arcs into one final state, as k2 has"
        )
    return ["0" if name == _END else name for name in names]
