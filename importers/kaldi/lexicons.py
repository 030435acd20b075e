"""Reads a Kaldi or MFA model's lexicon, and the phones of a `lang` or graph folder."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from latticework._text import first_few, text_lines
from latticework.errors import InputError
from latticework.models.hmm import GARBAGE, RESERVED_PHONES, SILENCE
from latticework.models.kaldi_hmms import SUFFIXES
from latticework.models.lexicon import Lexicon, PhoneSpelling, Pronunciation
from latticework.models.symbols import Symbols

ALIGN_LEXICON = "phones/align_lexicon.txt"
_LEXICONS = ("lexiconp.txt", "lexicon.txt", ALIGN_LEXICON)
_GARBAGE_NAMES = ("SPN", "<UNK>", "UNK", "GBG", "OOV")

_log = logging.getLogger(__name__)


class PhoneNames(PhoneSpelling):
    """Maps a phone, as a model's own lexicon writes it, to our name for it, or else to ""."""

    def __init__(self, phones: Sequence[str], silence: str, garbage: str | None) -> None:
        super().__init__(phones)
        self[silence] = RESERVED_PHONES[SILENCE]
        self[garbage or RESERVED_PHONES[GARBAGE]] = RESERVED_PHONES[GARBAGE]

    def __missing__(self, phone: str) -> str:
        name = super().__missing__(phone)
        self[phone] = name or (self[phone[:-2]] if phone.endswith(SUFFIXES) else "")
        return self[phone]

    def read_lexicon(self, path: Path) -> Lexicon:
        """Read a lexicon in any form, leaving out entries with phones that the model lacks."""
        written = _read_align_lexicon(path) if path.name == Path(ALIGN_LEXICON).name else None
        written = written or Lexicon.read(path, quiet=True)
        rows = {
            (word, sound): (word, tuple(map(self.__getitem__, sound)))
            for word, variants in written.entries.items()
            for sound in variants
        }
        entries: dict[str, dict[Pronunciation, None]] = {}
        fillers, dropped = set(written.fillers), []
        for word, sound in rows.values():
            if "" in sound:
                dropped.append(word)
            elif set(sound) == {RESERVED_PHONES[SILENCE]}:
                fillers.add(word)
            else:
                entries.setdefault(word, {})[sound] = None
        unknown = first_few(sorted(phone for phone in written.phones if not self[phone]))
        if 2 * len(dropped) > len(rows) or not entries:
            raise InputError(
                f"{path}: is not for this model, which lacks its phones ({unknown}). The model's "
                f"phones are {first_few(self._phones or (), 12)}. Give the dictionary that it was "
                "trained with."
            )
        if dropped:
            _log.warning(
                "%s: left out %d entries (%s), since the model lacks their phones (%s).",
                *(path, len(dropped), first_few(dropped), unknown),
            )
        return replace(
            written,
            entries={word: tuple(variants) for word, variants in entries.items()},
            fillers=frozenset(fillers),
            costs={rows[row]: cost for row, cost in written.costs.items()},
            pauses={rows[row]: pauses for row, pauses in written.pauses.items()},
        )


def find_lexicon(folders: Sequence[Path]) -> Path | None:
    """Return the first lexicon in these `lang` or graph folders."""
    paths = (folder / name for folder in folders for name in _LEXICONS)
    return next((path for path in paths if path.is_file()), None)


def special_phones(folders: Sequence[Path], symbols: Symbols) -> tuple[str, str | None]:
    """Return the phone of optional silence and any for unknown words, without marks of position.

    The folders' lists say which they are. Without those, their usual names do.
    """
    names = {name[:-2] if name.endswith(SUFFIXES) else name for name in symbols.values()}
    by_case = {name.upper(): name for name in sorted(names)}
    numbers = _listed(folders, "phones/optional_silence.int")
    stated = _listed(folders, "phones/optional_silence.txt")
    stated += [symbols.get(int(number), "") for number in numbers if number.isdecimal()]
    silence = next(iter(stated), None) or by_case.get("SIL") or symbols.get(1, "SIL")
    return silence, next((by_case[name] for name in _GARBAGE_NAMES if name in by_case), None)


def _listed(folders: Sequence[Path], name: str) -> list[str]:
    paths = [folder / name for folder in folders if (folder / name).is_file()]
    return [line.split()[0] for path in paths[:1] for _, line in text_lines(path)]


def _read_align_lexicon(path: Path) -> Lexicon:
    """Read `word word phone …` lines."""
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    for number, line in text_lines(path):
        word, *rest = line.split()
        if len(rest) < 2:
            raise InputError(f"{path}:{number}: is not a word twice and its phones. Correct it.")
        entries[word] = (*entries.get(word, ()), tuple(rest[1:]))
    return Lexicon(entries)
