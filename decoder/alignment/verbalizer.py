"""Text normalisation: expands a written word into its possible spoken forms (readings).

The search chooses among them.
"""

import re
import unicodedata
from collections.abc import Callable
from itertools import islice, product

from latticework.decoder.alignment.numbers import Numbers

Reading = tuple[str, ...]

_MAX_READINGS, _MAX_CHARACTERS, _MAX_ACRONYM = 8, 64, 5
_MAX_WORDS = 64  # in all of a word's readings
_TAG = re.compile(r"</?[A-Za-z]\w*>")
_PIECE = re.compile(
    r"(?P<money>[$£€])?(?P<number>\d+(?:[.,:]\d+)*)(?P<ending>(?:st|nd|rd|th|'?s)(?![a-z]))?"
    r"|(?P<word>[^\d\s&%+=@°#$£€]+)|(?P<sign>\S)",
    re.IGNORECASE,
)
_ROMAN = re.compile(r"C{0,3}(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100}
MONEY = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
"""By its sign, the names of a currency's unit and of its hundredths."""
_ENGLISH = {
    short: long.split("|")
    for short, long in re.findall(
        r"(\S+): ([^,]+)",
        """&: and, %: percent|per cent, +: plus, =: equals, @: at, °: degrees, #: number|hash,
        mr: mister, mrs: missus, ms: miss|milliseconds, messrs: messieurs, mme: madame,
        mlle: mademoiselle, dr: doctor|drive, prof: professor, st: saint|street, mt: mount,
        rev: reverend, hon: honorable, capt: captain, col: colonel, gen: general, lt: lieutenant,
        sgt: sergeant, gov: governor, sen: senator, jr: junior, sr: senior, esq: esquire,
        co: company, corp: corporation, inc: incorporated, ltd: limited, dept: department,
        ave: avenue, rd: road, blvd: boulevard, vs: versus, etc: et cetera, viz: namely,
        e.g: for example, i.e: that is, approx: approximately, vol: volume, ch: chapter,
        fig: figure, pp: pages, no.: number, ok: okay, jan: january, feb: february, mar.: march,
        apr: april, jun: june, jul: july, aug: august, sep: september, sept: september,
        oct: october, nov: november, dec: december, km: kilometers|kilometer, cm: centimeters,
        mm: millimeters, kg: kilograms|kilos, mg: milligrams, ml: milliliters, lb: pound|pounds,
        lbs: pounds, oz: ounces|ounce, ft: feet|foot, mph: miles per hour|miles an hour,
        hr: hour, hrs: hours, min: minutes|minute, sec: seconds|second""",
    )
}


class Verbalizer:
    """Expands numbers, amounts of money, abbreviations, acronyms and signs into words.

    `knows` says whether a word is in the lexicon. Without a `language`, digits stay as they are.
    Abbreviations and signs are expanded only in English.
    """

    def __init__(self, knows: Callable[[str], bool], language: str | None) -> None:
        self._knows, self._english = knows, language == "en"
        self._numbers = Numbers(language) if language else None
        self._expansions = _ENGLISH if self._english else {}

    def __call__(self, written: str) -> tuple[Reading, ...]:
        """Return a word's readings in lower case, the likeliest first; none for punctuation."""
        text = unicodedata.normalize("NFKC", _TAG.sub(" ", written[:_MAX_CHARACTERS]))
        text = text.replace("’", "'").replace("\xad", "").replace("İ", "i")
        pieces = map(self._expand, _PIECE.finditer("".join(map(_clean, text)).replace("--", " ")))
        ways = (" ".join(parts).split() for parts in product(*filter(None, pieces)))
        readings = [tuple(way[:_MAX_WORDS]) for way in islice(ways, _MAX_READINGS) if way]
        return tuple(dict.fromkeys(readings[: _MAX_WORDS // max(map(len, readings), default=1)]))

    def _expand(self, piece: re.Match[str]) -> list[str]:
        """Return the readings of one match of `_PIECE`: a word, a number or a sign."""
        if piece["word"]:
            ways = self._expand_word(piece["word"])
        elif piece["number"] and self._numbers:
            ways = [way.replace("-", " ") for way in self._expand_number(piece, self._numbers)]
        else:
            ways = [piece["number"]] if piece["number"] else self._expansions.get(piece[0], [])
        return list(dict.fromkeys(way.lower() for way in ways))

    def _expand_word(self, written: str) -> list[str]:
        """Return a word's readings as itself, an abbreviation, letters or a Roman numeral."""
        parts = [part for raw in re.split(r"[-.,:]", written) if (part := raw.strip("'"))]
        word, split = written.strip("-.,:'"), " ".join(parts)
        dotted = word.lower() + "." * written.endswith(".")
        ways = [*self._expansions.get(dotted, self._expansions.get(word.lower(), ()))]
        if len(parts) > 1:
            ways += [split, *filter(self._knows, (word, "".join(parts)))]
        elif word and (self._knows(word) or not ways):
            ways.insert(0, word)
        if word.isupper() and word.isalpha() and 1 < len(word) <= _MAX_ACRONYM:
            ways += [] if self._knows(word) else [" ".join(word)]
        if self._numbers and word and _ROMAN.fullmatch(word):
            value = str(_roman_value(word))
            ways += self._numbers.cardinals(value)[:1]
            ways += ["the " * self._english + way for way in self._numbers.ordinals(value)[:1]]
        return [way if way == word else way.replace("-", " ") for way in ways]

    def _expand_number(self, piece: re.Match[str], numbers: Numbers) -> list[str]:
        """Return a number's readings, with any ordinal or plural ending, or currency sign."""
        text = "".join(str(unicodedata.decimal(c, c)) for c in piece["number"])
        ways, ending = numbers.readings(text), (piece["ending"] or "").lower()
        if not self._english:
            return ways
        if ending in ("st", "nd", "rd", "th"):
            phrases = numbers.ordinals(re.sub(r"\D", "", text))
            return [*phrases, *(f"the {way}" for way in phrases)] or ways
        if ending:
            return [re.sub(r"y$", "ie", way) + "s" for way in ways[:2]]
        if piece["money"]:
            (unit, small), (whole, _, cents) = MONEY[piece["money"]], text.partition(".")
            unit += "s" * (whole != "1")
            amounts = numbers.cardinals(re.sub(r"\D", "", whole))[:2]
            phrases = [f"{amount} {unit}" for amount in amounts]
            if len(cents) == 2 and cents.isdigit() and cents != "00":
                main, rest = phrases[0], numbers.cardinals(cents)[0]
                phrases = [f"{main} and {rest} {small}", f"{main} {rest}", f"{rest} {small}"]
            # In `$5 million`, the unit comes later.
            return phrases + ways[:2]
        return ways


def _clean(character: str) -> str:
    """Keep a character that can be read; drop an invisible one; turn any other into a space."""
    readable = unicodedata.category(character)[0] in "LMN" or character in "'-.,:&%+=@°#$£€"
    return character if readable else "" if unicodedata.category(character) == "Cf" else " "


def _roman_value(word: str) -> int:
    values = [_ROMAN_VALUES[letter] for letter in word]
    return sum(-a if a < b else a for a, b in zip(values, [*values[1:], 0], strict=True))
