"""Pronunciation lexicons: reading them, and laying them out as arrays."""

import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._text import WordIndex, first_few, text_lines
from latticework._types import Arrays, Flags, Floats, Ints, PathLike
from latticework.errors import InputError, ModelError
from latticework.models.hmm import POSITIONS, RESERVED_PHONES, SILENCE, Position

Pronunciation = tuple[str, ...]
Pauses = tuple[float, float, float]
"""Kaldi's silence probabilities (Chen, Xu, Wu, Povey and Khudanpur 2015).

They are the probability of a pause after a word, and the correction factors for a pause before it
and for none.
"""

_log = logging.getLogger(__name__)

MAX_PRONUNCIATION = 200
_FORMAT = Format("lexicon", 1, ModelError, "Restore the model, or train it again.")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_COMMENT = re.compile(r"^(;;;|##|#\s|#$).*|\s#(\s.*)?$")
_NUMBER = re.compile(r"-?\d*[.,]\d+(e[-+]?\d+)?|\d+e-\d+", re.IGNORECASE)
_ARPABET_VOWEL = re.compile(r"(A[AEHOWY]|E[HRY]|I[HY]|O[WY]|U[HW])[012]", re.IGNORECASE)


@dataclass(frozen=True)
class Lexicon:
    """Each word's pronunciations. Words that are only silence, such as `<sil>`, are `fillers`."""

    entries: Mapping[str, tuple[Pronunciation, ...]]
    fillers: frozenset[str] = frozenset()
    costs: Mapping[tuple[str, Pronunciation], float] = field(default_factory=dict)
    """The negative log-probability of each pronunciation whose probability is not one."""
    pauses: Mapping[tuple[str, Pronunciation], Pauses] = field(default_factory=dict)

    @classmethod
    def read(
        cls, path: PathLike, phones: Sequence[str] | None = None, skip_unknown_phones: bool = False
    ) -> "Lexicon":
        """Read `word [probability] phone …` lines. With a model's `phones`, allow only those."""
        path = Path(path)
        spelling = PhoneSpelling(phones)
        entries: dict[str, dict[Pronunciation, None]] = {}
        fillers, skipped, costs, pauses = set(), [], {}, {}
        for number, word, (probability, *silences), written in _entries(path):
            pronunciation = tuple(map(spelling.__getitem__, written))
            if phones is not None and "" in pronunciation:
                if skip_unknown_phones:
                    skipped.append(word)
                    continue
                raise InputError(
                    f"{path}:{number}: '{word}' uses the phone "
                    f"'{written[pronunciation.index('')]}', which the model does not have.\n"
                    f"The model's phones are {' '.join(phones)}. Correct the entry, or drop it "
                    "with --skip-unknown-phones."
                )
            if set(pronunciation) == {RESERVED_PHONES[SILENCE]}:
                fillers.add(word)
            else:
                entries.setdefault(word, {})[pronunciation] = None
                if probability < 1:
                    costs[word, pronunciation] = -math.log(probability)
                if silences:
                    pauses[word, pronunciation] = silences[0], silences[1], silences[2]
        if skipped:
            _log.warning(
                "%s: dropped %d entries with unknown phones: %s",
                path,
                len(skipped),
                first_few(skipped),
            )
        if not entries:
            raise InputError(f"{path}: has no words. Give one 'word phone phone …' entry a line.")
        pronunciations = {word: tuple(variants) for word, variants in entries.items()}
        return cls(pronunciations, frozenset(fillers), costs, pauses)

    def save(self, path: Path) -> None:
        """Write the lexicon as `.npz`, without its fillers."""
        rows = [(word, p) for word, variants in self.entries.items() for p in variants]
        arrays: Arrays = {"words": pack_strings(word for word, _ in rows)}
        arrays["pronunciations"] = pack_strings(" ".join(p) for _, p in rows)
        if self.costs:
            arrays["costs"] = np.array([self.costs.get(row, 0) for row in rows], np.float32)
        if self.pauses:
            arrays["pauses"] = np.array([self.pauses.get(r, (0, 0, 0)) for r in rows], np.float32)
        _FORMAT.save(path, arrays)

    @classmethod
    def load(cls, path: Path, weighted: bool = False) -> "Lexicon":
        """Read a saved lexicon; if `weighted`, only the pronunciations with a cost or pauses."""
        entries: dict[str, tuple[Pronunciation, ...]] = {}
        with _FORMAT.open(path) as arrays:
            count = np.count_nonzero(arrays["words"] == ord("\n"))
            costs = arrays.get("costs", np.zeros(count)).reshape(count)
            pauses = arrays.get("pauses", np.zeros((count, 3))).reshape(count, 3)
            listed = pauses[pauses.any(axis=1)]
            if not (np.isfinite(costs).all() and all(map(_valid_pauses, listed.tolist()))):
                raise ValueError("its probabilities are not valid")
            mask = (costs != 0) | (pauses[:, 0] > 0) | (not weighted)
            words, texts = (_lines(arrays[name], mask) for name in ("words", "pronunciations"))
            rows = list(zip(words, (tuple(phones.split()) for phones in texts), strict=True))
        for word, pronunciation in rows:
            entries[word] = (*entries.get(word, ()), pronunciation)
        costs, pauses = costs[mask], pauses[mask]
        row_costs = {rows[n]: float(costs[n]) for n in np.flatnonzero(costs)}
        row_pauses = {rows[n]: tuple(pauses[n].tolist()) for n in np.flatnonzero(pauses[:, 0])}
        return cls(entries, costs=row_costs, pauses=row_pauses)

    @cached_property
    def _index(self) -> tuple[list[str], WordIndex]:
        spellings = list(self.entries)
        return spellings, WordIndex(spellings)

    def spelled(self, words: Iterable[str]) -> list[str | None]:
        """Return each word as the lexicon spells it, ignoring letter case, or None if absent."""
        spellings, index = self._index
        return [spellings[at] if at >= 0 else None for at in index.find(words)]

    @cached_property
    def median_pause(self) -> float:
        """The median probability of a pause after a word, for words that have none listed."""
        return float(np.median([pauses[0] for pauses in self.pauses.values()]))

    @property
    def phones(self) -> set[str]:
        """The phones that the pronunciations use."""
        return set(chain.from_iterable(chain.from_iterable(self.entries.values())))

    def table(self, words: Sequence[str], phones: Sequence[str]) -> "PronunciationTable":
        """Lay out the pronunciations of `words` as arrays, skipping words that it lacks.

        A word's id is its position in `words`, and a phone's its position in `phones`.
        """
        names = self.spelled(words)
        rows = [(word, p) for word, name in enumerate(names) if name for p in self.entries[name]]
        costs = [self.costs.get((names[word] or "", p), 0) for word, p in rows]
        pauses = [self.pauses.get((names[word] or "", p), (0, 1, 1)) for word, p in rows]
        ids = {phone: index for index, phone in enumerate(phones)}
        offsets = offsets_of(np.array([len(p) for _, p in rows], np.int64))
        tagged = np.array([ids[phone] for _, p in rows for phone in p], np.int32) * POSITIONS
        positions = np.full(len(tagged), Position.INSIDE, np.int32)
        positions[offsets[:-1]] = Position.BEGIN
        positions[offsets[1:] - 1] = np.where(np.diff(offsets) > 1, Position.END, Position.ALONE)
        word_ids = np.array([word for word, _ in rows], np.int32)
        weights = np.array(costs, np.float32), np.array(pauses, np.float32).reshape(-1, 3)
        return PronunciationTable(word_ids, offsets, tagged + positions, *weights)


@dataclass(frozen=True)
class PronunciationTable:
    """Pronunciations as arrays, with their rows in word order.

    Row r pronounces `words[r]` as `tagged[offsets[r] : offsets[r + 1]]`. A tagged phone is
    `phone * POSITIONS + position`, where the position is its place in the word.
    """

    words: Ints
    offsets: Ints
    tagged: Ints
    costs: Floats
    pauses: Floats
    """[rows, 3]: each row's `Pauses`. A probability of zero stands for the model's default."""


class PhoneSpelling(dict[str, str]):
    """Maps a phone as written to a model's name for it, or to "" if the model has none."""

    def __init__(self, phones: Sequence[str] | None) -> None:
        self._phones = phones
        self._index = WordIndex(phones or ())

    def __missing__(self, phone: str) -> str:
        name = phone.upper() if phone.upper() in RESERVED_PHONES else phone
        if self._phones is not None:
            bare = name[:-1] if _ARPABET_VOWEL.fullmatch(name) else name
            matches = [i for i in self._index.find([name, bare]) if i >= 0]
            name = self._phones[matches[0]] if matches else ""
        self[phone] = name
        return name


def _lines(packed: Ints, mask: Flags) -> tuple[str, ...]:
    """Decode only the packed strings that a mask selects."""
    ends = np.flatnonzero(packed == ord("\n")) + 1
    lengths = np.diff(ends, prepend=0)
    return unpack_strings(packed[ranges((ends - lengths)[mask], lengths[mask])])


def _valid_pauses(pauses: Sequence[float]) -> bool:
    return 0 < pauses[0] < 1 and all(0 < factor < 1e6 for factor in pauses[1:])


def _entries(path: Path) -> Iterator[tuple[int, str, list[float], list[str]]]:
    """Yield each line's number, word, probabilities and phones."""
    rows = [
        (number, fields)
        for number, line in text_lines(path)
        if (fields := (_COMMENT.sub("", line) if "#" in line or ";" in line else line).split())
    ]
    # A phone may be called 1, so that is a probability only among others, or on every line.
    seconds = {fields[1] for _, fields in rows if len(fields) > 1}
    weighted = seconds == {"1"} or any(map(_NUMBER.fullmatch, seconds))
    for number, (word, *phones) in rows:
        word = _VARIANT.sub("", word) if word.endswith(")") else word
        numbers = []
        while weighted and phones and (phones[0] in ("0", "1") or _NUMBER.fullmatch(phones[0])):
            numbers.append(float(phones.pop(0).replace(",", ".")))
        valid = len(numbers) == 1 or (len(numbers) == 4 and _valid_pauses(numbers[1:]))
        if numbers and not (0 < numbers[0] <= 1 and valid):
            raise InputError(
                f"{path}:{number}: the numbers after '{word}' are not valid. Give one probability "
                "above 0 and up to 1, perhaps with Kaldi's three for silence; or none."
            )
        _check_entry(word, phones, f"{path}:{number}")
        yield number, word, numbers or [1], phones


def _check_entry(word: str, phones: list[str], place: str) -> None:
    if not phones:
        raise InputError(
            f"{place}: '{word}' has no pronunciation. Write the word and then its phones, "
            "separated by spaces or tabs."
        )
    if len(phones) > MAX_PRONUNCIATION:
        raise InputError(
            f"{place}: '{word}' has {len(phones)} phones, and the limit is {MAX_PRONUNCIATION}. "
            "Give one entry a line."
        )
