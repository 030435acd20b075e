"""Times a text's words by matching them with a recogniser's hypothesis, after normalising both.

Both are turned into units: spoken words in lower case, or single characters in a script without
spaces. Matches grow outward from the anchors. What lies between two matches is a substitution if
both sides are short or alike, and otherwise an unspoken passage and a gap.
"""

import unicodedata
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import groupby, pairwise, product

import numpy as np

from latticework._ragged import offsets_of
from latticework._text import fold, split_ideographs
from latticework.decoder.alignment.anchors import Anchors
from latticework.decoder.alignment.numbers import has_numbers
from latticework.decoder.alignment.result import AlignedWord, Gap
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.lattice.words import Word

Pair = tuple[int, int]
"""A position in the hypothesis's units, and one in the text's."""

_UNSPACED = ("THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")
_STEPS = sorted((max(a, b) + abs(a - b), a, b) for a, b in product(range(12), repeat=2))
"""The ways to the next match: a distance, and the units passed in the hypothesis and the text."""
_NEAR = 4  # from further away, two units in a row must match
_SHORT_STRETCH = 40
_ALIKE_WORDS, _ALIKE_STRETCHES, _MIN_LETTERS = 0.75, 0.5, 4
_FEW_UNITS, _LENGTH_RATIO = 4, 3
_RUN_LETTERS = 10  # with a space after each unit; a shorter run of matches may be chance
_GAP_PAUSE = 2.0


@dataclass(frozen=True)
class Matching:
    """What a hypothesis shows of a text."""

    words: dict[int, AlignedWord]
    """The words that were spoken, by their index in the text, and with no spelling yet."""
    gaps: list[Gap]
    matched: int
    """How many units match in runs that are too long to be chance."""
    possible: int
    """The most that could: those of the text or of the hypothesis, whichever are fewer."""
    total: int
    """How many the text has."""


def match_hypothesis(
    hypothesis: Sequence[Word], text: Sequence[str], language: str | None
) -> Matching:
    """Match recognised words with a text's written ones. Numbers are read in the `language`."""
    verbalizer = Verbalizer(lambda _: True, language if has_numbers(language or "") else None)
    recognised = [word.word for word in hypothesis]
    vocabulary = {unit for units in _units(recognised, verbalizer, ()) for unit in units}
    by_word = _units(text, verbalizer, vocabulary)
    owners = [number for number, units in enumerate(by_word) for _ in units]
    reference = [unit for units in by_word for unit in units]
    readings = zip(hypothesis, _units(recognised, verbalizer, set(reference)), strict=True)
    timed = [part for word, units in readings for part in _divide(word, units)]
    units = [word.word for word in timed]

    pairs, placed, gaps = _matches(units, reference), dict[int, Word](), list[Gap]()
    for (h0, t0), (h1, t1) in pairwise([(-1, -1), *pairs, (len(units), len(reference))]):
        if _is_substitution(units[h0 + 1 : h1], reference[t0 + 1 : t1]):
            placed |= enumerate(_substitute(timed[h0 + 1 : h1], reference[t0 + 1 : t1]), t0 + 1)
        else:
            gaps += _gaps(timed[h0 + 1 : h1])
        if h1 < len(units):
            [placed[t1]] = _substitute([timed[h1]], [reference[t1]])
    words = {
        owner: _join([placed[place] for place in places])
        for owner, places in groupby(placed, owners.__getitem__)
    }
    possible = min(len(units), max(len(reference), 1))
    matched = _count_in_runs(pairs, reference, possible)
    return Matching(words, gaps, matched, possible, len(reference))


def _units(words: Sequence[str], verbalizer: Verbalizer, known: Container[str]) -> list[list[str]]:
    """Return each word's first reading that has only `known` units, or else its likeliest."""

    def choose(word: str) -> list[str]:
        units = []
        for part in _split_unspaced(word):
            ways = [list(map(fold, reading)) for reading in verbalizer(part)] or [[]]
            units += next((way for way in ways if all(u in known for u in way)), ways[0])
        return units

    chosen = {word: choose(word) for word in dict.fromkeys(words)}
    return list(map(chosen.__getitem__, words))


def _split_unspaced(word: str) -> list[str]:
    if word.isascii():
        return [word]
    marked = (f" {c} " if unicodedata.name(c, "").startswith(_UNSPACED) else c for c in word)
    return [part for piece in "".join(marked).split() for part in split_ideographs(piece)]


def _divide(word: Word, units: Sequence[str]) -> list[Word]:
    """Share a word's time among units, in proportion to their letters."""
    letters = offsets_of(np.array(list(map(len, units)), np.int64))
    edges = np.interp(letters, [0, max(letters[-1], 1)], [word.start, word.end]).tolist()
    spans = zip(units, pairwise(edges), strict=True)
    return [Word(unit, start, end, word.confidence) for unit, (start, end) in spans]


def _matches(hypothesis: list[str], text: list[str]) -> list[Pair]:
    """Return the pairs of units that match, rising in both positions."""
    ids = {unit: number for number, unit in enumerate(dict.fromkeys(text))}
    columns = (np.array([ids.get(u, -1) for u in units], np.int64) for units in (hypothesis, text))
    anchors = Anchors.of(*columns)
    edges = list(zip(anchors.hypothesis.tolist(), anchors.text.tolist(), strict=True))
    pairs = edges[1:-1]
    for left, right in pairwise(edges):
        # The ends of a long stretch of text need not be the recording's.
        short = max(right[0] - left[0], right[1] - left[1]) <= _SHORT_STRETCH
        sides = [
            side for side, edge in enumerate((left, right)) if short or 0 <= edge[1] < len(text)
        ]
        borders = [left, right]
        while step := next(_next_matches(hypothesis, text, borders, sides), None):
            side, borders[side] = step
            pairs.append(borders[side])
    return sorted(pairs)


def _next_matches(
    hypothesis: list[str], text: list[str], borders: list[Pair], sides: list[int]
) -> Iterator[tuple[int, Pair]]:
    """Yield the matches between two borders, the nearest first, each with its border's index."""
    (h0, t0), (h1, t1) = borders
    if min(h1 - h0, t1 - t0) < 2:
        return
    for (distance, in_hypothesis, in_text), side in product(_STEPS, sides):
        sign, (h, t) = 1 - 2 * side, borders[side]
        h, t = h + sign * (1 + in_hypothesis), t + sign * (1 + in_text)
        run = [(h, t)] if distance <= _NEAR else [(h, t), (h + sign, t + sign)]
        if all(h0 < a < h1 and t0 < b < t1 and _is_alike(hypothesis[a], text[b]) for a, b in run):
            yield side, (h, t)


def _likeness(first: Sequence[str], second: Sequence[str]) -> float:
    """Return the share of their letters that two runs of units have in common."""
    a, b = "".join(first), "".join(second)
    return 1.0 if a == b else SequenceMatcher(None, a, b, autojunk=False).ratio()


def _is_alike(a: str, b: str) -> bool:
    return a == b or (min(len(a), len(b)) >= _MIN_LETTERS and _likeness(a, b) >= _ALIKE_WORDS)


def _is_substitution(hypothesis: Sequence[str], text: Sequence[str]) -> bool:
    count = max(len(hypothesis), len(text))
    if not (hypothesis and text) or count > _SHORT_STRETCH:
        return False
    shorter, longer = sorted(sum(map(len, units)) for units in (hypothesis, text))
    is_short = count <= _FEW_UNITS and longer <= _LENGTH_RATIO * shorter
    return is_short or _likeness(hypothesis, text) >= _ALIKE_STRETCHES


def _substitute(recognised: Sequence[Word], units: Sequence[str]) -> list[Word]:
    """Give the text's units the time of these words, letter for letter, leaving out pauses."""
    letters = offsets_of(np.array([len(word.word) for word in recognised]))
    edges = offsets_of(np.array(list(map(len, units)))) * letters[-1] / sum(map(len, units))
    if len(units) == len(recognised):
        edges = letters
    times = np.array([(word.start, word.end) for word in recognised]).ravel()
    places = np.column_stack([letters[:-1] + 1e-9, letters[1:] - 1e-9]).ravel()
    starts, ends = (np.interp(x, places, times).tolist() for x in (edges + 1e-9, edges - 1e-9))
    likeness = _likeness([word.word for word in recognised], units)
    confidence = likeness * min(word.confidence for word in recognised)
    return [Word(u, a, b, confidence) for u, a, b in zip(units, starts, ends[1:], strict=False)]


def _gaps(words: Sequence[Word]) -> list[Gap]:
    """Return speech that the text lacks as gaps, which long pauses divide."""
    cuts = [n for n, (a, b) in enumerate(pairwise(words), 1) if b.start - a.end >= _GAP_PAUSE]
    runs = (words[first:end] for first, end in pairwise([0, *cuts, len(words)]) if first < end)
    return [Gap(run[0].start, run[-1].end, " ".join(word.word for word in run)) for run in runs]


def _join(units: Sequence[Word]) -> AlignedWord:
    confidence, spoken = min(unit.confidence for unit in units), " ".join(u.word for u in units)
    return AlignedWord("", units[0].start, units[-1].end, confidence, spoken)


def _count_in_runs(pairs: Sequence[Pair], text: Sequence[str], possible: int) -> int:
    """Count the matches in runs that have enough letters, or over half the `possible` units."""
    groups = groupby(enumerate(pairs), lambda x: (x[1][0] - x[0], x[1][1] - x[0]))
    runs = ([1 + len(text[place]) for _, (_, place) in run] for _, run in groups)
    return sum(len(run) for run in runs if sum(run) >= _RUN_LETTERS or 2 * len(run) > possible)
