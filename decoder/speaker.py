"""A few minutes of one speaker, whose segments are normalised and adapted together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice import Span
from latticework.frontend.audio import Audio
from latticework.models.acoustic_set import AcousticSet
from latticework.models.adaptation.cmllr import Targets

Owner = TypeVar("Owner")
Source = Callable[[], tuple[Audio, str | None]]
"""Gives a recording, and what stands for it in errors."""

_MEMORY_FRAMES = 3000
_WINDOW_FRAMES = 24_000


class Memory:
    """The last frames of a live speaker, with the Gaussians that their words were given."""

    def __init__(self) -> None:
        self.targets: list[Targets] = []

    def add(self, targets: Sequence[Targets]) -> None:
        self.targets = [Targets.joined([*self.targets, *targets]).take(np.s_[-_MEMORY_FRAMES:])]


@dataclass(frozen=True)
class Heard:
    """The features of each segment."""

    acoustics: AcousticSet
    plain: Sequence[Floats]
    adapted: Sequence[Floats]
    """As far as that can be done without the words. The search takes these."""
    memory: Memory | None = None

    @classmethod
    def of_static(cls, acoustics: AcousticSet, statics: Sequence[Floats]) -> "Heard":
        return cls.of(acoustics, acoustics.plain(statics))

    @classmethod
    def of(cls, acoustics: AcousticSet, plain: Sequence[Floats]) -> "Heard":
        return cls(acoustics, plain, acoustics.adapted(plain))

    def take(self, rows: Sequence[int]) -> "Heard":
        plain, adapted = ([features[n] for n in rows] for features in (self.plain, self.adapted))
        return Heard(self.acoustics, plain, adapted, self.memory)


@dataclass(frozen=True)
class Piece(Generic[Owner]):
    """A segment of speech that waits for the others of its window."""

    owner: Owner
    recording: int
    span: Span
    static: Floats
    samples: Floats | None = None
    """Kept only if another model will hear them."""


def speaker_windows(pieces: Iterable[Piece[Owner]]) -> Iterator[list[Piece[Owner]]]:
    """Runs of about four minutes. The last takes in a remainder of less than half that.

    Channels that are kept apart are different speakers.
    """
    for _, run in groupby(
        pieces, lambda p: p.span.channel is None or (p.recording, p.span.channel)
    ):
        waiting, ends = list[Piece[Owner]](), list[int]()
        for piece in run:
            waiting.append(piece)
            ends.append(len(piece.static) + (ends[-1] if ends else 0))
            if 2 * ends[-1] > 3 * _WINDOW_FRAMES:
                count = 1 + int(np.searchsorted(ends, _WINDOW_FRAMES))
                yield waiting[:count]
                waiting, ends = waiting[count:], [end - ends[count - 1] for end in ends[count:]]
        if waiting:
            yield waiting
