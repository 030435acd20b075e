"""Chooses how English digits, signs and abbreviations are said, from the words around them."""

import re
from collections.abc import Sequence
from functools import cache

from latticework.decoder.alignment.numbers import Numbers
from latticework.decoder.alignment.verbalizer import MONEY, Verbalizer
from latticework.decoder.text.marks import split_marks
from latticework.decoder.text.units import UNIT_NAMES, singular

_NUMBER = r"(?:\d+(?:,\d{3})*(?:\.\d+)?|(?<![\w.])\.\d+)"
_PIECE = re.compile(
    r"(?P<telephone>(?:\d-)?(?:\d{3}-){1,2}\d{4}(?!\d))"
    r"|(?P<hour>\d\d?)(?::|\.(?=\d\d\s?[ap]\.?m))(?P<minutes>[0-5]\d)(?![\d:])"
    r"(?P<half>[ap]\.?m\b)?"
    r"|(?<![\d/])(?P<above>\d\d?)/(?P<below>\d\d?)(?![\d/])"
    r"|(?P<minus>(?<![\w%.-])[-−](?=[$£€¥₹]?\d))"
    r"|(?P<dash>(?<=[\d%])[-–](?=[$£€¥₹]?\d))"
    rf"|(?P<sign>[$£€¥₹])?(?P<number>{_NUMBER}(?:\.\d+)*)"
    r"(?:(?P<ending>st|nd|rd|th|['’]?s)\b|(?P<unit>°?[a-z/]+\b))?"
    r"|(?P<symbol>[&%+=@°#])",
    re.IGNORECASE | re.ASCII,
)
_MONTH = re.compile(
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?"
)
_ABBREVIATIONS = {"mr", "mrs", "dr", "prof", "jr", "vs", "etc"}
_SCALES = {"thousand", "million", "billion", "trillion"}
_SHORT_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_FRACTIONS = {"½": " 1/2", "¼": " 1/4", "¾": " 3/4", "⅓": " 1/3", "⅔": " 2/3"}
_MONEY = MONEY | {"¥": ("yen", ""), "₹": ("rupee", "paise")}


def english_readings(texts: Sequence[str]) -> list[str]:
    """Return what is said for each written word. Its capitals and punctuation may remain."""
    bodies = ["", *(split_marks(text)[1] for text in texts), ""]
    readings, owed = [], ""
    for n, text in enumerate(texts):
        # Punctuation parts a word from its neighbour, unless it is an abbreviation's point.
        before = bodies[n] if n and split_marks(texts[n - 1])[2] in ("", ".") else ""
        body, after = bodies[n + 1], "" if split_marks(text)[2] else bodies[n + 2]
        if owed:
            reading, owed = f"{text} {owed}", ""
        elif body[:1] in _MONEY and after.lower() in _SCALES:
            reading, owed = _spell(body[1:], before, after), _currency(body[0])
        elif before[-1:].isdigit() and (unit := _unit(body, before)):
            reading = unit
        elif body.lower() in _ABBREVIATIONS:
            reading = _say(body)
        else:
            reading = _spell(text, before, after)
        readings.append(reading)
    return readings


@cache
def _rules() -> tuple[Numbers, Verbalizer]:
    return Numbers("en"), Verbalizer(lambda _: False, "en")


def _say(text: str) -> str:
    """Return the likeliest reading of a word on its own."""
    return " ".join(_rules()[1](text)[0])


def _cardinal(number: str) -> str:
    whole, *fractions = number.replace(",", "").split(".")
    said = _rules()[0].cardinals(whole)[0] if whole else ""
    return " point ".join([said, *map(_digits, fractions)])


def _digits(digits: str) -> str:
    return " ".join(map(_say, filter(str.isdigit, digits)))


def _unit(symbol: str, number: str) -> str:
    """Return the name of the unit that follows a number, or an empty string if it is none."""
    if symbol.lower() in ("am", "pm"):
        return " ".join(symbol)
    name = UNIT_NAMES.get(symbol) or UNIT_NAMES.get(symbol.lower(), "")
    return singular(name) if number == "1" else name


def _currency(sign: str, amount: str = "") -> str:
    return _MONEY[sign][0] + "s" * (amount != "1" and sign != "¥")


def _spell(text: str, before: str, after: str) -> str:
    def spell(piece: re.Match[str]) -> str:
        return f" {_piece(piece, before, after)} "

    for character, fraction in _FRACTIONS.items():
        text = text.replace(character, fraction)
    if after.lower() in ("am", "pm", "a.m", "p.m"):
        text = text.replace(".", ":")  # as in 3.30 pm
    return _PIECE.sub(spell, text)


def _piece(piece: re.Match[str], before: str, after: str) -> str:
    """Return the reading of one match of `_PIECE`."""
    if piece["telephone"]:
        return _digits(piece[0]).replace("eight zero zero", "eight hundred", 1)
    if piece["hour"]:
        has_half = piece["half"] or re.match(r"[ap]\.?m\b|o.clock", after, re.IGNORECASE)
        minutes = _say(piece["minutes"]) if piece["minutes"] != "00" else "o'clock" * (not has_half)
        return f"{_cardinal(piece['hour'])} {minutes} {' '.join(piece['half'] or '')}"
    if piece["above"]:
        follows_whole = (piece.string[: piece.start()].rstrip(" -") or before)[-1:].isdigit()
        return _fraction(piece["above"], piece["below"], follows_whole)
    if piece["number"]:
        return _amount(piece, before, after)
    if piece["dash"]:
        return "to" if len(re.findall("[-–]", piece.string)) == 1 else ""
    return "minus" if piece["minus"] else _say(piece[0])


def _fraction(above: str, below: str, follows_whole: bool) -> str:
    if not int(above) < int(below) or int(below) not in (2, 3, 4, 5, 6, 8, 10, 16, 32):
        return f"{_cardinal(above)} {_cardinal(below)}"  # as in 24/7 and 9/11
    part = {"2": "half", "4": "quarter"}.get(below) or _say(f"{below}th")
    count = "a" if follows_whole and above == "1" and below != "8" else _cardinal(above)
    return f"{'and' * follows_whole} {count} {part}{'s' * (above != '1')}"


def _amount(piece: re.Match[str], before: str, after: str) -> str:
    """Return the reading of a number, with the sign before it and the letters after it."""
    number, sign, letters = piece["number"], piece["sign"], piece["unit"] or ""
    if sign and (scale := _SHORT_SCALES.get(letters.lower())):
        return f"{_cardinal(number)} {scale} {_currency(sign)}"
    if sign:
        whole, _, cents = number.partition(".")
        if len(cents) != 2 or not cents.isdigit() or not _MONEY[sign][1]:
            return f"{_cardinal(number)} {_currency(sign, number)} {letters}"
        small = (
            "one cent" if cents == "01" and sign != "£" else f"{_cardinal(cents)} {_MONEY[sign][1]}"
        )
        large = f"{_cardinal(whole or '0')} {_currency(sign, whole)}"
        said = large if cents == "00" else f"{large} and {small}" if whole.strip("0") else small
        return f"{said} {letters}"
    if piece["ending"] and number.replace(",", "").isdigit():
        return _say(piece[0]).replace("sixs", "sixes")
    is_day = number.isdigit() and len(number) < 3 and 1 <= int(number) <= 31 and not letters
    if is_day and before.istitle() and _MONTH.fullmatch(before.lower()):
        return _say(f"{number}th")
    is_counted = letters or after in UNIT_NAMES or piece.string[piece.end() :].startswith("%")
    is_year = re.fullmatch(r"(1\d|20)\d\d", number) and not is_counted
    said = _say(number) if is_year or re.fullmatch(r"0\d+", number) else _cardinal(number)
    return f"{said} {_unit(letters, number) or letters}"
