"""Turns a script into word ids and pronunciations for the alignment's searches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from latticework._ragged import row_of
from latticework._text import first_few
from latticework._types import Flags, Ints
from latticework.corpus.script import Script
from latticework.decoder.alignment.pronunciations import Readings
from latticework.decoder.phrases import UNKNOWN, Pronouncer
from latticework.errors import InputError, LimitError
from latticework.models.lexicon import Pronunciation

MAX_DISTINCT_WORDS = 60_000
_FEW_WORDS = 3


@dataclass(frozen=True)
class TokenizedScript:
    """A script's possible readings, as ids in a vocabulary of spoken words.

    A place is a written word that is more than punctuation; places are counted from 0.
    """

    written: Ints
    """[places]: each place's index in the script's words."""
    readings: Sequence[Sequence[Sequence[int]]]
    """[places]: each place's readings, the likeliest first. A reading is a list of word ids."""
    sounds: dict[str, tuple[Pronunciation, ...]]
    """The vocabulary in order of id, with each word's pronunciations."""
    pronounced: Flags
    """[places]: whether the model can pronounce the place. If not, it matches any speech."""
    running: Ints
    """The running text: the word ids of each place's first reading, concatenated."""
    places: Ints
    """The place of each word of `running`."""

    @classmethod
    def of(
        cls,
        script: Script,
        verbalizer: Readings,
        pronouncer: Pronouncer,
        check: Callable[[], None],
        exact: bool = False,
    ) -> "TokenizedScript":
        """Verbalise and pronounce a script, calling `check` often so that it can cancel.

        Raise `LimitError` if it has too many different words, and `InputError` if the model cannot
        pronounce most of them. Of an `exact` text it need pronounce one, or none of a few.
        """
        ids: dict[str, int] = {}
        by_word: dict[str, list[list[int]]] = {}
        for written in dict.fromkeys(script.words):
            check()
            ways = verbalizer(written)
            by_word[written] = [[ids.setdefault(w, len(ids)) for w in way] for way in ways]
            if len(ids) > MAX_DISTINCT_WORDS:
                raise LimitError(
                    f"{script.name}: has over {MAX_DISTINCT_WORDS:,} different words. Give the "
                    "part that is spoken."
                )
        sounds, garbage = {}, tuple(pronouncer.pronounce(UNKNOWN))
        for word in ids:
            check()
            sounds[word] = tuple(pronouncer.pronounce(word)) or garbage
        readings = list(map(by_word.__getitem__, script.words))
        indices, readings = np.flatnonzero(list(map(len, readings))), list(filter(None, readings))
        running = np.array([word for choices in readings for word in choices[0]], np.int64)
        places = row_of(np.array([len(choices[0]) for choices in readings], np.int64))
        known = np.array([sound is not garbage for sound in sounds.values()], bool)
        pronounced = np.bincount(places, known[running], len(readings)) > 0
        needed = len(pronounced) > _FEW_WORDS if exact else max(1, len(pronounced)) / 2
        if pronounced.sum() < needed:
            examples = dict.fromkeys(script.words[n][:30] for n in indices[~pronounced][:99])
            raise InputError(
                f"{script.name}: the model cannot pronounce most of its words, such as "
                f"{first_few(examples)}. Give a model for this language and alphabet."
            )
        return cls(indices, readings, sounds, pronounced, running, places)
