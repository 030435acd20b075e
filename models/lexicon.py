"""Pronunciation lexicons: reading them, and laying them out as arrays."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of, ranges
from latticework._storage import Format, pack_strings, unpack_strings
from latticework._text import WordIndex, first_few
from latticework._types import Arrays, Flags, Floats, Ints, PathLike
from latticework.errors import InputError, ModelError
from latticework.models.hmm import POSITIONS, RESERVED_PHONES, SILENCE, Position
from latticework.models.lexicon_text import MAX_CORRECTION, Pauses, lexicon_lines
from latticework.models.lexicon_text import MAX_PRONUNCIATION as MAX_PRONUNCIATION

Pronunciation = tuple[str, ...]

_log = logging.getLogger(__name__)

_FORMAT = Format("lexicon", 1, ModelError, "Restore the model, or train it again.")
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
        cls,
        path: PathLike,
        phones: Sequence[str] | None = None,
        skip_unknown_phones: bool = False,
        *,
        quiet: bool = False,
    ) -> "Lexicon":
        """Read `word [probability] phone …` lines. With a model's `phones`, allow only those.

        Without them, it warns of columns that seem not to be phones, unless it is `quiet`.
        """
        path = Path(path)
        spelling = PhoneSpelling(phones)
        entries: dict[str, dict[Pronunciation, None]] = {}
        fillers, skipped, costs, pauses = set(), [], {}, {}
        for number, word, written, probability, silences in lexicon_lines(path):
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
                    pauses[word, pronunciation] = silences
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
        if phones is None and not quiet:
            _warn_of_private_phones(path, pronunciations)
        if not any(pause for pause, _, _ in pauses.values()):
            pauses = {}  # there is nothing for the correction factors to correct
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
            mask = (costs != 0) | pauses.any(axis=1) | (not weighted)
            words, texts = (_lines(arrays[name], mask) for name in ("words", "pronunciations"))
            rows = list(zip(words, (tuple(phones.split()) for phones in texts), strict=True))
        for word, pronunciation in rows:
            entries[word] = (*entries.get(word, ()), pronunciation)
        costs, pauses = costs[mask], pauses[mask]
        row_costs = {rows[n]: float(costs[n]) for n in np.flatnonzero(costs)}
        row_pauses = {rows[n]: tuple(pauses[n].tolist()) for n in np.flatnonzero(pauses[:, 1])}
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
        return float(np.median([pauses[0] for pauses in self.pauses.values() if pauses[0]]))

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
    return 0 <= pauses[0] < 1 and all(0 < factor <= MAX_CORRECTION for factor in pauses[1:])


def _warn_of_private_phones(path: Path, entries: Mapping[str, Sequence[Pronunciation]]) -> None:
    """Warn if so many phones are used by one word only that some column may not hold phones.

    A few words have many such phones by chance, but then not nearly always at the same end.
    """
    users = Counter(chain.from_iterable(set(chain(*variants)) for variants in entries.values()))
    private = [phone for phone, count in users.items() if count == 1]
    if len(private) < 5:
        return
    spelled = [variants[0] for variants in entries.values() if len(variants[0]) > 1]
    at_an_end = max(sum(users[phones[end]] == 1 for phones in spelled) for end in (0, -1))
    if at_an_end >= max(5, 0.8 * len(entries)) or len(private) >= max(20, len(users) / 4):
        _log.warning(
            "%s: %d of its %d phones are each used by one word only: %s. If a column holds "
            "something other than phones, remove it.",
            path,
            len(private),
            len(users),
            first_few(sorted(private)),
        )
