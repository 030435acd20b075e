"""Spells out written numbers, with the rules of Unicode's CLDR for about eighty languages."""

import re
from contextlib import suppress
from functools import lru_cache

from unicode_rbnf import FormatPurpose, RbnfEngine

from latticework.errors import InputError

_GROUPED = re.compile(r"[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")
_MAX_DIGITS = 15
_CARDINAL, _ORDINAL, _YEAR = FormatPurpose.CARDINAL, FormatPurpose.ORDINAL, FormatPurpose.YEAR
_WITHOUT_AND = re.compile(r"\b(hundred|thousand) (?!\w+ (hundred|thousand)|thousand|\w+llion)")


@lru_cache(256)
def has_numbers(language: str) -> bool:
    """Return whether numbers can be spelled out in the language with this code."""
    return language in RbnfEngine.get_supported_languages()


class Numbers:
    """Spells out numbers in one language. Each method returns phrases, the likeliest first."""

    def __init__(self, language: str) -> None:
        if not has_numbers(language):
            raise InputError(
                f"There are no number words for the language '{language[:20]}'. Give a code such "
                "as en or de, or leave the language out."
            )
        self._engine, self._english = RbnfEngine.for_language(language), language == "en"

    def readings(self, text: str) -> list[str]:
        """Return the readings of digits that may have points, commas or colons among them."""
        if text.isdigit():
            return self._integer(text)
        phrases = self.cardinals(re.sub(r"\D", "", text)) if _GROUPED.fullmatch(text) else []
        whole, point, fraction = text.replace(",", "").partition(".")
        if self._english and point and (whole + fraction).isdigit():
            tails = dict.fromkeys(self._digits(fraction))
            phrases = [f"{a} point {b}" for a in self.cardinals(whole)[:1] for b in tails]
        first, *others = re.split(r"\D", text)
        if self._english and others == ["00"]:
            phrases += (f"{self._integer(first)[0]} {tail}" for tail in ("o'clock", ""))
        return [*phrases, " ".join(self._integer(part)[0] for part in (first, *others))]

    def cardinals(self, digits: str) -> list[str]:
        """Return the cardinal readings. English adds forms such as `a hundred and one`."""
        phrases = self._spell(digits, _CARDINAL) or self._digits(digits)
        if self._english:
            phrases += (_WITHOUT_AND.sub(r"\1 and ", phrase) for phrase in phrases[:1])
            phrases += [re.sub(r"^one (?=\w)", "a ", phrase) for phrase in phrases[::-1]]
        return list(dict.fromkeys(phrases))

    def ordinals(self, digits: str) -> list[str]:
        """Return the ordinal readings, or none if the language has no rule for them."""
        return self._spell(digits, _ORDINAL)

    def _integer(self, digits: str) -> list[str]:
        """Return the readings of an integer: as a cardinal, a year, a date or single digits."""
        if digits[0] == "0" and len(digits) > 1:
            return self._digits(digits) + self.cardinals(digits)[:1]
        year = self._spell(digits, _YEAR) if len(digits) == 4 else []
        if self._english and len(digits) == 3:
            year = [f"{self.cardinals(digits[0])[0]} {self._integer(digits[1:])[0]}"]
        cardinals = self.cardinals(digits)
        phrases = [*year, *cardinals] if len(digits) == 4 else [*cardinals, *year]
        phrases += self.ordinals(digits)[:1] if len(digits) < 3 else []  # as in a date
        return phrases + (self._digits(digits) if len(digits) > 2 or digits == "0" else [])

    def _digits(self, digits: str) -> list[str]:
        """Return the digit-by-digit readings."""
        phrase = " ".join(word for digit in digits for word in self._spell(digit, _CARDINAL)[:1])
        return [phrase.replace("zero", "oh"), phrase] if self._english else [phrase]

    def _spell(self, digits: str, purpose: FormatPurpose) -> list[str]:
        if len(digits) <= _MAX_DIGITS:
            # Not every language has rules for each purpose and size.
            with suppress(Exception):
                result = self._engine.format_number(int(digits), purpose)
                return list(dict.fromkeys([result.text, *result.text_by_ruleset.values()]))
        return []
