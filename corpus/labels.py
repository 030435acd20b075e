"""Finds the speaker labels of a transcript, such as `ANNA:`, `Dr. Smith:` or `[Anna]`.

Prose has colons too. So a label must look like a name, and the text as a whole like a dialogue.
Where the text leaves doubt, the label is marked, and the audio decides.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from typing import Literal, NamedTuple

from latticework.corpus.label_words import NOT_NAMES, NOT_OPENINGS, PARTICLES, ROLES, SOUNDS, TITLES

_TITLE = rf"(?i:{'|'.join(sorted(TITLES))})\."
_WORD = rf"(?:{_TITLE}|(?:[^\W\d_]\.){{1,3}}|[^\s.:：!?…。，、！？;*\[\]()（）\"“”«»<>]{{1,30}}+)"
_NAME = rf"{_WORD}(?:[ \t]{{1,2}}{_WORD}){{0,4}}"
_ASIDE = r"(?: ?[(\[（][^()\[\]\n]{1,40}[)\]）])?"
_LINE_START = r"^[ \t]*+(?P<lead>(?:\[\d\d?\] )?(?:(?:>>>?|››|[-–—]) ?)?)"
_IN_A_LINE = r"(?<=[.!?…。！？\"”)\]] )(?P<inline>)|(?<= )(?P<arrows>>>>? ?)"
_WITH_COLON = re.compile(
    rf"(?:{_LINE_START}|{_IN_A_LINE})(?P<label>[*_]{{0,2}}"
    rf"(?:\[(?P<enclosed>{_NAME})\]|(?P<name>{_NAME})){_ASIDE}[*_]{{0,2}} ?[:：][*_]{{0,2}})"
    r"(?![\d/\\:=)])",
    re.MULTILINE,
)
_IN_BRACKETS = re.compile(rf"{_LINE_START}\[(?P<name>{_NAME})\](?![^\s\w])", re.MULTILINE)
_ALONE = re.compile(rf"^[ \t]*+(?P<name>{_NAME}){_ASIDE}[ \t]*+$", re.MULTILINE)
_BEFORE_A_STAMP = re.compile(rf"[ \t]*+(?P<name>{_NAME})[ \t]++")
_EXAMINATION = re.compile(r"^[ \t]*+(?P<name>[QA])\.(?!\S)", re.MULTILINE)
_UNNAMED = re.compile(r"(?<!\S)>>>?(?!\S)")
_NUMBERED = re.compile(
    r"(?i:(?:speaker|spk|sprecher(?:in)?|locuteur|hablante|说话人|話者)[ _#-]*(?:\d+|[a-z]{1,2}))"
    r"|[A-Z]|[SPIR]\d{1,2}"
)
_REPORTS_SPEECH = ("说", "說", "道", "问", "問", "曰")
_HEADER_LINES = 10  # a dialogue begins within these, or has a label for so many lines


class Label(NamedTuple):
    """A stretch of a text that says who speaks next. It is empty if markup says so."""

    start: int
    end: int
    speaker: str | None
    """None if the next speaker has no name."""
    doubtful: bool = False
    """Whether it may be speech instead."""

    @property
    def is_text(self) -> bool:
        """Whether it has text that is surely no speech."""
        return self.end > self.start and not self.doubtful


class _Candidate(NamedTuple):
    """A name in a position where a label may be."""

    start: int
    end: int
    name: str
    form: Literal["colon", "inline", "brackets", "stamp", "alone"]
    marked: bool = False
    """Whether marks such as `>>` show it to be a label."""


def find_labels(text: str, stamped: str | None = None) -> list[Label]:
    """Return a text's labels in order, with their places in characters.

    `stamped` is the same text before its time stamps were removed, or None for subtitles.
    """
    found = _candidates(text, stamped)
    if all(candidate.form == "inline" for candidate in found):
        return []
    lines, header = _count_lines(text), _count_lines(text[: found[0].start].rpartition("\n")[0])
    has_case = text != text.upper()
    leading = [c for c in found if c.form != "inline"]
    # Unless labels are dense, one may be the end of a sentence that was wrapped.
    if not (dense := 2 * len(leading) >= lines):
        leading = [c for c in leading if (has_case and c.name.isupper()) or not _continues(text, c)]
    if header >= _HEADER_LINES and _HEADER_LINES * len(leading) < lines:
        return []
    counted = found if dense else leading
    counts = Counter(c.name for c in counted)
    names = {c.name for c in found if c.marked or _is_role(c.name)}
    names |= {c.name for c in counted if _stands_out(c, has_case)}
    recurring = [name for name, count in counts.items() if count > 1]
    names |= {name for name in recurring if _is_capitalized(name) or (dense and len(counts) > 1)}
    if len(leading) > 1 and not header:
        names |= {c.name for c in leading if _is_capitalized(c.name)}
    if not names and header:
        return []
    labels = [
        Label(c.start, c.end, c.name, c.name not in names)
        for c in found
        if c.name in names or c.form != "inline" or _is_capitalized(c.name)
    ]
    if not names:
        return labels
    starts = {label.start for label in labels}
    unnamed = (Label(*m.span(), None) for m in _UNNAMED.finditer(text) if m.start() not in starts)
    return _apart(sorted([*labels, *unnamed], key=lambda label: label.start))


def _candidates(text: str, stamped: str | None) -> list[_Candidate]:
    found = [*_with_colons(text), *_in_brackets(text, stamped is not None)]
    asked = [_Candidate(m.start(1), m.end(), m[1], "colon") for m in _EXAMINATION.finditer(text)]
    if len({candidate.name for candidate in asked}) > 1:  # `A.` alone is an initial, or an item
        found += asked
    if stamped is not None:
        found += [*_before_stamps(text, stamped), *_alone(text)]
    kept: list[_Candidate] = []
    for candidate in sorted(found, key=lambda c: c.start):
        if _may_be_name(candidate.name) and (not kept or kept[-1].end <= candidate.start):
            kept.append(candidate)
    return kept


def _with_colons(text: str) -> Iterator[_Candidate]:
    for match in _WITH_COLON.finditer(text) if ":" in text or "：" in text else ():
        start = next(match.start(g) for g in ("lead", "arrows", "label") if match[g] is not None)
        marked = bool(match["enclosed"] or match["arrows"]) or ">" in (match["lead"] or "")
        name = " ".join((match["name"] or match["enclosed"]).strip("_").split())
        form: Literal["colon", "inline"] = "colon" if match["inline"] is None else "inline"
        yield _Candidate(start, match.end(), name, form, marked)


def _in_brackets(text: str, may_stand_alone: bool) -> Iterator[_Candidate]:
    """Yield the names in brackets, and not the descriptions of sounds, such as `[DOOR SLAMS]`."""
    for match in _IN_BRACKETS.finditer(text):
        words = match["name"].split()
        is_action = len(words) > 1 and words[-1].endswith(("S", "ING"))
        is_sound = is_action or not SOUNDS.isdisjoint(word.casefold() for word in words)
        alone = not text[match.end() : match.end() + 80].partition("\n")[0].strip()
        is_name = _is_role(match["name"]) or (_is_capitalized(match["name"]) and not is_sound)
        if is_name and (may_stand_alone or not alone or _is_role(match["name"])):
            yield _Candidate(match.start("lead"), match.end(), " ".join(words), "brackets")


def _before_stamps(text: str, stamped: str) -> Iterator[_Candidate]:
    """Yield the names that a time stamp followed, as in `Ann Lee  0:05`."""
    start = 0
    for line, original in zip(text.split("\n"), stamped.split("\n"), strict=False):
        pairs = zip(line[:200], original, strict=False) if line != original else ()
        before = "".join(a for a, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
        match = _BEFORE_A_STAMP.fullmatch(before)
        if match and _is_capitalized(name := " ".join(match["name"].split())):
            yield _Candidate(start + match.start("name"), start + match.end("name"), name, "stamp")
        start += len(line) + 1


def _alone(text: str) -> Iterator[_Candidate]:
    """Yield the names that have a line to themselves, and take turns as in a screenplay."""
    matches = [m for m in _ALONE.finditer(text) if m["name"].isupper() or _is_role(m["name"])]
    counts = Counter(match["name"] for match in matches)
    take_turns = sum(count > 1 for count in counts.values()) > 1
    for match in matches:
        name, following = match["name"], text[match.end() : match.end() + 80].split(None, 3)[:3]
        numbered = len(name) > 3 and _NUMBERED.fullmatch(name)
        if numbered or (take_turns and counts[name] > 1 and not " ".join(following).isupper()):
            yield _Candidate(match.start("name"), match.end(), " ".join(name.split()), "alone")


def _may_be_name(name: str) -> bool:
    """Return whether words could be a name, and are no heading or start of a sentence."""
    words = name.casefold().replace(",", " ").replace("’", "'").split()
    if _is_role(name):
        return True
    if not any(map(str.isalpha, name)) or name.endswith((",", *_REPORTS_SPEECH)):
        return False
    rest = words[1:] if words[0] == "the" else words
    if not rest or rest[0] in NOT_OPENINGS or not NOT_NAMES.isdisjoint(rest):
        return False
    return _is_capitalized(name) or (len(words) <= 2 and "," not in name)


def _is_role(name: str) -> bool:
    """Return whether a name is one that only speakers have, such as `Host`, `Q` or `Speaker 1`."""
    role = name.casefold().removeprefix("the ").rstrip("0123456789 _#")
    return bool(_NUMBERED.fullmatch(name)) or (role in ROLES and name[0].isupper())


def _is_capitalized(name: str) -> bool:
    words = name.split()
    return words[0][0].isupper() and all(not w[0].islower() or w in PARTICLES for w in words)


def _stands_out(candidate: _Candidate, has_case: bool) -> bool:
    """Return whether a name is a label even if it comes only once."""
    first, *others = candidate.name.split()
    titled = bool(others) and first.casefold().rstrip(".") in TITLES and first[0].isupper()
    return titled or candidate.form == "brackets" or (has_case and candidate.name.isupper())


def _continues(text: str, candidate: _Candidate) -> bool:
    """Return whether a line may go on with the sentence of the line above, as in wrapped prose."""
    above = text[max(0, candidate.start - 200) : candidate.start].split("\n")[-2:-1]
    last = "".join(above).rstrip()[-1:]
    return last.isalpha() or last == ","


def _count_lines(text: str) -> int:
    return sum(1 for _ in re.finditer(r"\S.*", text))


def _apart(labels: list[Label]) -> list[Label]:
    """Return the labels that do not begin within the one before."""
    return [b for a, b in zip([None, *labels], labels, strict=False) if not a or a.end <= b.start]
