"""Recognises the structured formats that are not read, so that none is aligned as prose."""

import re

from latticework.errors import InputError

_CTM_LINE = r"\S+ \S+ \d+\.\d+ \d+\.\d+ \S+(?: [\d.]+)?\s*"
_WITH_ATTRIBUTE = r"<(?!font\b)[\w:]+\s+[\w:]+=[\"']"
_NESTED = r"<(\w{3,})>\s*<\w[\s\S]*</\1>\s*\Z"
_STARTS = {
    "an ELAN file": r"(?:<\?xml[^<>]*>\s*)?<ANNOTATION_DOCUMENT\b",
    "a TTML file": r"(?:<\?xml[^<>]*>\s*)?<tt[\s>:]",
    "HTML": r"(?i:<!DOCTYPE html|<html[\s>])",
    "XML": rf"<\?xml\s|<!DOCTYPE\s|{_WITH_ATTRIBUTE}|{_NESTED}",
    "JSON": r'(?:\[\s*)*\{\s*"[^"\n]*"\s*:|(?:\[\s*)+"[^"\n]*"\s*,|\[\s*\[\s*[\d.]+\s*,',
    "an RTF document": r"\{\\rtf",
    "a PDF document": r"%PDF-",
    "a SubStation Alpha file": r"\[Script Info\]",
    "a SAMI file": r"(?i:<SAMI>)",
    "a Scenarist file": r"Scenarist_SCC",
    "a CHAT transcript": r"@UTF8\s|@Begin\s",
    "a CTM file": rf"(?:;;.*\n)*{_CTM_LINE}\n{_CTM_LINE}(?:\n|\Z)",
    "a Praat object other than a TextGrid": r'File type = "ooTextFile',
}


def refuse_structured(text: str, name: object) -> None:
    """Raise `InputError`, naming the format, if a text is a document with markup or data."""
    start = text.lstrip()
    for kind, pattern in _STARTS.items():
        if re.match(pattern, start):
            raise InputError(
                f"{name}: is {kind}, which is not read as a transcript. Export it as plain text, "
                "SRT, WebVTT or a TextGrid."
            )
