"""The ways to say a written number. The words are CLDR's, for about eighty languages."""

import re
from contextlib import suppress

from unicode_rbnf import FormatPurpose, RbnfEngine

from latticework.errors import InputError

_GROUPED = re.compile(r"[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")
_MAX_DIGITS = 15
_CARDINAL, _ORDINAL, _YEAR = FormatPurpose.CARDINAL, FormatPurpose.ORDINAL, FormatPurpose.YEAR
_WITHOUT_AND = re.compile(r"\b(hundred|thousand) (?!\w+ (hundred|thousand)|thousand|\w+llion)")


def has_numbers(language: str) -> bool:
    return language in RbnfEngine.get_supported_languages()


class Numbers:
    """Each method gives phrases, the likeliest first."""

    def __init__(self, language: str) -> None:
        if not has_numbers(language):
            raise InputError(
                f"There are no number words for the language '{language[:20]}'. Give a code such "
                "as en or de, or leave the language out."
            )
        self._engine, self._english = RbnfEngine.for_language(language), language == "en"

    def written(self, text: str) -> list[str]:
        """Digits, perhaps with points, commas or colons among them."""
        if text.isdigit():
            return self._whole(text)
        found = self.cardinals(re.sub(r"\D", "", text)) if _GROUPED.fullmatch(text) else []
        whole, point, fraction = text.replace(",", "").partition(".")
        if self._english and point and (whole + fraction).isdigit():
            tails = dict.fromkeys(self._digits(fraction))
            found = [f"{a} point {b}" for a in self.cardinals(whole)[:1] for b in tails]
        first, *others = re.split(r"\D", text)
        if self._english and others == ["00"]:
            found += (f"{self._whole(first)[0]} {tail}" for tail in ("o'clock", ""))
        return [*found, " ".join(self._whole(part)[0] for part in (first, *others))]

    def cardinals(self, digits: str) -> list[str]:
        found = self._spelled(digits, _CARDINAL) or self._digits(digits)
        if self._english:
            found += (_WITHOUT_AND.sub(r"\1 and ", way) for way in found[:1])
            found += [re.sub(r"^one (?=\w)", "a ", way) for way in found[::-1]]
        return list(dict.fromkeys(found))

    def ordinals(self, digits: str) -> list[str]:
        return self._spelled(digits, _ORDINAL)

    def _whole(self, digits: str) -> list[str]:
        if digits[0] == "0" and len(digits) > 1:
            return self._digits(digits) + self.cardinals(digits)[:1]
        year = self._spelled(digits, _YEAR) if len(digits) == 4 else []
        if self._english and len(digits) == 3:
            year = [f"{self.cardinals(digits[0])[0]} {self._whole(digits[1:])[0]}"]
        plain = self.cardinals(digits)
        found = [*year, *plain] if len(digits) == 4 else [*plain, *year]
        found += self.ordinals(digits)[:1] if len(digits) < 3 else []  # as in a date
        return found + (self._digits(digits) if len(digits) > 2 or digits == "0" else [])

    def _digits(self, digits: str) -> list[str]:
        each = " ".join(word for digit in digits for word in self._spelled(digit, _CARDINAL)[:1])
        return [each.replace("zero", "oh"), each] if self._english else [each]

    def _spelled(self, digits: str, purpose: FormatPurpose) -> list[str]:
        if len(digits) <= _MAX_DIGITS:
            # Not every language has rules for each purpose and size.
            with suppress(Exception):
                result = self._engine.format_number(int(digits), purpose)
                return list(dict.fromkeys([result.text, *result.text_by_ruleset.values()]))
        return []
