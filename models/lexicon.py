"""Pronouncing dictionaries: reading them, and laying them out as arrays."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._text import WordIndex, some, text_lines
from latticework._types import Ints, PathLike
from latticework.errors import InputError, ModelError
from latticework.models.hmm import POSITIONS, RESERVED_PHONES, SILENCE, Position

Pronunciation = tuple[str, ...]

_log = logging.getLogger(__name__)

MAX_PRONUNCIATION = 200
_FORMAT = Format("lexicon", 1, ModelError, "Restore the model, or train it again.")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_COMMENT = re.compile(r"^(;;;|##|#\s|#$).*|\s#(\s.*)?$")
_NUMBER = re.compile(r"\d*[.,]\d+(e[-+]?\d+)?|\d+e-\d+", re.IGNORECASE)
_ARPABET_VOWEL = re.compile(r"(A[AEHOWY]|E[HRY]|I[HY]|O[WY]|U[HW])[012]", re.IGNORECASE)


@dataclass(frozen=True)
class Lexicon:
    """Each word's pronunciations. Words that are only silence, such as `<sil>`, are not in it."""

    entries: Mapping[str, tuple[Pronunciation, ...]]
    fillers: frozenset[str] = frozenset()

    @classmethod
    def read(
        cls, path: PathLike, phones: Sequence[str] | None = None, skip_unknown_phones: bool = False
    ) -> "Lexicon":
        """Read `word phone phone …` lines. Given a model's `phones`, only those may be used."""
        path = Path(path)
        spelling = PhoneSpelling(phones)
        entries: dict[str, dict[Pronunciation, None]] = {}
        fillers, skipped = set(), []
        for number, line in text_lines(path):
            fields = (_COMMENT.sub("", line) if "#" in line or ";" in line else line).split()
            if not fields:
                continue
            word = _VARIANT.sub("", fields[0]) if fields[0].endswith(")") else fields[0]
            _check_entry(word, fields[1:], f"{path}:{number}")
            pronunciation = tuple(map(spelling.__getitem__, fields[1:]))
            if phones is not None and "" in pronunciation:
                if skip_unknown_phones:
                    skipped.append(word)
                    continue
                raise InputError(
                    f"{path}:{number}: '{word}' uses the phone "
                    f"'{fields[1 + pronunciation.index('')]}', which the model does not have.\n"
                    f"The model's phones are {' '.join(phones)}. Correct the entry, or drop it "
                    "with --skip-unknown-phones."
                )
            if set(pronunciation) == {RESERVED_PHONES[SILENCE]}:
                fillers.add(word)
            else:
                entries.setdefault(word, {})[pronunciation] = None
        if skipped:
            _log.warning(
                "%s: dropped %d entries with unknown phones: %s", path, len(skipped), some(skipped)
            )
        if not entries:
            raise InputError(f"{path}: has no words. Give one 'word phone phone …' entry a line.")
        return cls({word: tuple(found) for word, found in entries.items()}, frozenset(fillers))

    @classmethod
    def of_letters(cls, words: Iterable[str]) -> "Lexicon":
        """Pronounce each word as its own letters."""
        letters = {w: tuple(c for c in w.lower() if c not in "'’-.") for w in words}
        return cls({w: (s,) for w, s in letters.items() if 0 < len(s) <= MAX_PRONUNCIATION})

    def save(self, path: Path) -> None:
        rows = [(word, " ".join(p)) for word, found in self.entries.items() for p in found]
        words, pronunciations = map(pack_strings, zip(*rows, strict=True))
        _FORMAT.save(path, {"words": words, "pronunciations": pronunciations})

    @classmethod
    def load(cls, path: Path) -> "Lexicon":
        entries: dict[str, tuple[Pronunciation, ...]] = {}
        with _FORMAT.open(path) as arrays:
            columns = unpack_strings(arrays["words"]), unpack_strings(arrays["pronunciations"])
            for word, phones in zip(*columns, strict=True):
                entries[word] = (*entries.get(word, ()), tuple(phones.split()))
        return cls(entries)

    @property
    def phones(self) -> set[str]:
        return set(chain.from_iterable(chain.from_iterable(self.entries.values())))

    def table(self, words: Sequence[str], phones: Sequence[str]) -> "PronunciationTable":
        """The pronunciations of those `words` that it has, which keep their positions as ids."""
        known = list(self.entries.values())
        found = WordIndex(list(self.entries)).find(words)
        rows = [(word, p) for word, entry in enumerate(found) if entry >= 0 for p in known[entry]]
        ids = {phone: index for index, phone in enumerate(phones)}
        offsets = offsets_of(np.array([len(p) for _, p in rows], np.int64))
        tagged = np.array([ids[phone] for _, p in rows for phone in p], np.int32) * POSITIONS
        positions = np.full(len(tagged), Position.INSIDE, np.int32)
        positions[offsets[:-1]] = Position.BEGIN
        positions[offsets[1:] - 1] = np.where(np.diff(offsets) > 1, Position.END, Position.ALONE)
        return PronunciationTable(
            np.array([word for word, _ in rows], np.int32), offsets, tagged + positions
        )


@dataclass(frozen=True)
class PronunciationTable:
    """Row r pronounces `words[r]` as `tagged[offsets[r] : offsets[r + 1]]`. Rows are in
    word order.
    """

    words: Ints
    offsets: Ints
    tagged: Ints


class PhoneSpelling(dict[str, str]):
    """Maps a phone as written to a model's name for it, or to "" if the model has none."""

    def __init__(self, phones: Sequence[str] | None) -> None:
        self._phones = phones
        self._index = WordIndex(phones or ())

    def __missing__(self, phone: str) -> str:
        name = phone.upper() if phone.upper() in RESERVED_PHONES else phone
        if self._phones is not None:
            bare = name[:-1] if _ARPABET_VOWEL.fullmatch(name) else name
            found = [i for i in self._index.find([name, bare]) if i >= 0]
            name = self._phones[found[0]] if found else ""
        self[phone] = name
        return name


def _check_entry(word: str, phones: list[str], place: str) -> None:
    if not phones:
        raise InputError(
            f"{place}: '{word}' has no pronunciation. Write the word and then its phones, "
            "separated by spaces or tabs."
        )
    if phones[0][-1].isdigit() and _NUMBER.fullmatch(phones[0]):
        raise InputError(
            f"{place}: '{word}' has the number {phones[0]} where a phone should be. "
            "Remove the column of probabilities."
        )
    if len(phones) > MAX_PRONUNCIATION:
        raise InputError(
            f"{place}: '{word}' has {len(phones)} phones, and the limit is {MAX_PRONUNCIATION}. "
            "Give one entry a line."
        )
