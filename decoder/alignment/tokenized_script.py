"""A script as the search needs it: numbered words that the model can pronounce."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from latticework._ragged import row_of
from latticework._text import some
from latticework._types import Flags, Ints
from latticework.corpus.script import Script
from latticework.decoder.alignment.verbalizer import Verbalizer
from latticework.decoder.phrases import UNKNOWN, Pronouncer
from latticework.errors import InputError, LimitError
from latticework.models.lexicon import Pronunciation

MAX_DISTINCT_WORDS = 60_000


@dataclass(frozen=True)
class TokenizedScript:
    """A place is a written word that is more than punctuation."""

    written: Ints
    """[places]: its number in the script."""
    readings: Sequence[Sequence[Sequence[int]]]
    """[places], in numbers of the vocabulary."""
    sounds: dict[str, tuple[Pronunciation, ...]]
    """The vocabulary."""
    pronounced: Flags
    """[places]. The others match any speech."""
    running: Ints
    """The first readings, end to end."""
    places: Ints
    """Of each of those words."""

    @classmethod
    def of(
        cls, script: Script, reader: Verbalizer, pronouncer: Pronouncer, check: Callable[[], None]
    ) -> "TokenizedScript":
        ids: dict[str, int] = {}
        ways: dict[str, list[list[int]]] = {}
        for written in dict.fromkeys(script.words):
            check()
            ways[written] = [[ids.setdefault(w, len(ids)) for w in r] for r in reader(written)]
            if len(ids) > MAX_DISTINCT_WORDS:
                raise LimitError(
                    f"{script.name}: has over {MAX_DISTINCT_WORDS:,} different words. Give the "
                    "part that is spoken."
                )
        sounds, garbage = {}, tuple(pronouncer.pronounce(UNKNOWN))
        for word in ids:
            check()
            sounds[word] = tuple(pronouncer.pronounce(word)) or garbage
        readings = list(map(ways.__getitem__, script.words))
        numbers, readings = np.flatnonzero(list(map(len, readings))), list(filter(None, readings))
        running = np.array([word for own in readings for word in own[0]], np.int64)
        places = row_of(np.array([len(own[0]) for own in readings], np.int64))
        said = np.array([own is not garbage for own in sounds.values()], bool)
        pronounced = np.bincount(places, said[running], len(readings)) > 0
        if 2 * pronounced.sum() < max(1, len(pronounced)):
            examples = dict.fromkeys(script.words[n][:30] for n in numbers[~pronounced][:99])
            raise InputError(
                f"{script.name}: the model cannot pronounce most of its words, such as "
                f"{some(examples)}. Give a model for this language and alphabet."
            )
        return cls(numbers, readings, sounds, pronounced, running, places)
