"""English number words as `pynini` transducers from words to digits: the parts of the ITN rules."""

from collections.abc import Iterable, Mapping
from typing import Any

import pynini

from latticework.decoder.text.number_grammar import OTHER

Fst = Any
"""A `pynini.Fst` whose input labels are `WORDS`, and whose output labels are code points."""

WORDS = pynini.SymbolTable()
"""Every word that a rule has named so far."""
WORDS.add_symbol("<eps>")
WORDS.add_symbol(OTHER)

_SMALL = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
NAMES = dict(zip([*range(20), *range(20, 100, 10)], f"{_SMALL} {_TENS}".split(), strict=True))
"""The numbers below 100 that are one word."""
SCALES = ("thousand", "million", "billion", "trillion")
_IRREGULAR = {1: "first", 2: "second", 3: "third", 5: "fifth", 8: "eighth", 9: "ninth"}
ORDINAL_NAMES = {
    n: _IRREGULAR.get(n, name.replace("ty", "tie").replace("lve", "lf") + "th")
    for n, name in NAMES.items()
}


def write(text: str) -> Fst:
    """Return the transducer that reads nothing, and writes `text`."""
    return pynini.cross("", pynini.accep(pynini.escape(text), token_type="utf8"))


def read(phrases: str, text: str = "") -> Fst:
    """Return the transducer that reads one of the `phrases`, between `|`, and writes `text`."""
    for word in phrases.replace("|", " ").split():
        WORDS.add_symbol(word)
    ways = (pynini.accep(phrase.strip(), token_type=WORDS) for phrase in phrases.split("|"))
    return pynini.cross(pynini.union(*ways), pynini.accep(pynini.escape(text), token_type="utf8"))


def either(*ways: Fst) -> Fst:
    """Return the optimised union of transducers."""
    return pynini.union(*ways).optimize()


def table(texts: Mapping[str, str]) -> Fst:
    """Return the transducer that reads the phrases of a key, and writes its value."""
    return either(*(read(phrases, text) for phrases, text in texts.items()))


def cost(value: int) -> Fst:
    """Return the transducer that only adds a cost."""
    return pynini.accep("", weight=value)


def numbers(
    values: Iterable[int], width: int = 1, ordinal: bool = False, ending: bool = True
) -> Fst:
    """Return the transducer of some numbers below 100, padded with zeros to `width`.

    An `ordinal` is written with its `ending`, as in `21st`, or without it.
    """
    last, ways = ORDINAL_NAMES if ordinal else NAMES, []
    for n in values:
        tens = "" if n in NAMES else NAMES[n - n % 10]
        name = last[n % 10 if tens else n]
        ways.append(read(tens) + read(name, f"{n:0{width}}" + name[-2:] * (ordinal and ending)))
    return either(*ways)


def _groups(ordinal: bool = False) -> tuple[Fst, Fst, Fst]:
    """Return 1 to 999 as it starts a number; the same in three digits; and the end of a hundred."""
    one, two = (numbers(range(1, 100), width, ordinal) for width in (1, 2))
    whole = read("hundredth", "00th") if ordinal else read("hundred", "00")
    hundred = either(whole, read("hundred|hundred and") + two)
    first = either(one, DIGIT + hundred, read("a", "1") + hundred)
    return first, either(write("0") + two, DIGIT + hundred), hundred


def _thousands(ordinal: bool = False) -> Fst:
    """Return the numbers from 1,000 up, with their commas."""
    _, last, _ = _groups(ordinal)
    after_and = read("and", "0") + numbers(range(1, 100), 2, ordinal)
    rest, ways = write(",") + either(last, after_and), []  # the groups after a scale, not all zero
    for groups, scale in enumerate(SCALES, 1):
        zeros = ",000" * groups
        whole = read(f"{scale}th", f"{zeros}th") if ordinal else read(scale, zeros)
        # A round number of millions keeps its word, even before a unit.
        first = either(read(scale) + rest, whole + cost(12 * (groups > 1 and not ordinal)))
        ways.append(either(BELOW_THOUSAND, read("a", "1")) + first)
        ending = either(read(scale) + rest, whole)
        rest = either(write(",") + THREE_DIGITS + ending, write(",000") + rest)
    return either(*ways)


DIGIT = numbers(range(1, 10))
"""1 to 9."""
ANY_DIGIT = either(DIGIT, read("zero|oh|o|nought", "0"))
TWO_DIGITS = numbers(range(10, 100))
PAIR = either(TWO_DIGITS, read("oh|o|zero", "0") + DIGIT)
"""01 to 99, as the end of a year is said."""
BELOW_THOUSAND, THREE_DIGITS, HUNDRED = _groups()
_FIGURE = pynini.union(*"0123456789")
IN_HUNDREDS = (
    numbers(n for n in range(11, 100) if n % 10) @ (_FIGURE + pynini.cross("", ",") + _FIGURE)
) + HUNDRED
"""1,100 to 9,999, as in `fifteen hundred`."""
CARDINAL = either(
    read("zero", "0"),
    BELOW_THOUSAND,
    _thousands(),
    IN_HUNDREDS,
    read("hundred and", "1") + numbers(range(1, 100), 2),
)
ORDINAL = either(
    _groups(ordinal=True)[0],
    _thousands(ordinal=True),
    read("hundred and", "1") + numbers(range(1, 100), 2, ordinal=True),
)
DECIMALS = read("point", ".") + either(ANY_DIGIT.plus, TWO_DIGITS + cost(10))
"""What follows the whole part of a decimal."""


def at_least_ten(number: Fst) -> Fst:
    """Restrict a transducer of cardinals or ordinals to those with two digits or more."""
    rest = pynini.union(_FIGURE, *",stndrh").star
    return (number @ (_FIGURE + pynini.union(_FIGURE, ",") + rest).optimize()).optimize()
