"""A few minutes of one speaker, whose segments are normalised and adapted together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.frontend.audio.reading import Audio, Recording
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.vad.segmentation import speech_segments
from latticework.models.acoustic.gmm.adaptation.cmllr import CmllrFrameStats
from latticework.models.acoustic.gmm.backend import AcousticSet

Owner = TypeVar("Owner")
Source = Callable[[], tuple[Audio, str | None]]
"""Gives a recording, and what stands for it in errors."""

_MEMORY_FRAMES = 3000
_WINDOW_FRAMES = 24_000


class AdaptationHistory:
    """The last frames of a live speaker, with the Gaussians that their words were given."""

    def __init__(self) -> None:
        self.targets: list[CmllrFrameStats] = []

    def add(self, targets: Sequence[CmllrFrameStats]) -> None:
        self.targets = [
            CmllrFrameStats.joined([*self.targets, *targets]).take(np.s_[-_MEMORY_FRAMES:])
        ]


@dataclass(frozen=True)
class SpeakerFeatures:
    """The features of each segment."""

    acoustics: AcousticSet
    plain: Sequence[Floats]
    adapted: Sequence[Floats]
    """As far as that can be done without the words. The search takes these."""
    memory: AdaptationHistory | None = None

    @classmethod
    def of_static(cls, acoustics: AcousticSet, statics: Sequence[Floats]) -> "SpeakerFeatures":
        return cls.of(acoustics, acoustics.plain(statics))

    @classmethod
    def of(cls, acoustics: AcousticSet, plain: Sequence[Floats]) -> "SpeakerFeatures":
        return cls(acoustics, plain, acoustics.adapted(plain))

    def take(self, rows: Sequence[int]) -> "SpeakerFeatures":
        plain, adapted = ([features[n] for n in rows] for features in (self.plain, self.adapted))
        return SpeakerFeatures(self.acoustics, plain, adapted, self.memory)


@dataclass(frozen=True)
class PendingSegment(Generic[Owner]):
    """A segment of speech that waits for the others of its window."""

    owner: Owner
    recording: int
    span: Span
    static: Floats
    samples: Floats | None = None
    """Kept only if another model will hear them."""


def pending_segments(
    owner: Owner, recording: Recording, frontend: Frontend, options: Options, keep: bool = False
) -> Iterator[PendingSegment[Owner]]:
    rate = frontend.sample_rate

    def blocks(channel: int | None) -> Iterator[Floats]:
        for block in recording.blocks(rate, channel):
            options.check_cancelled()
            yield block

    for channel in range(recording.channels) if options.channels == "separate" else [None]:
        for speech in speech_segments(blocks(channel), rate):
            samples, static = speech.samples, frontend.static_features(speech.samples)
            span = Span(speech.start, len(samples), rate, frontend.frame_shift, channel)
            yield PendingSegment(owner, id(owner), span, static, samples if keep else None)


def rate_warnings(rate: float, wanted: int) -> tuple[str, ...]:
    if rate >= 0.9 * wanted:
        return ()
    return (
        f"the audio is sampled at {rate:g} Hz and the model at {wanted} Hz, so expect "
        "many more errors. Record at the higher rate, or train a model on such audio.",
    )


def speaker_windows(
    pieces: Iterable[PendingSegment[Owner]],
) -> Iterator[list[PendingSegment[Owner]]]:
    """Runs of about four minutes. The last takes in a remainder of less than half that.

    Channels that are kept apart are different speakers.
    """
    for _, run in groupby(
        pieces, lambda p: p.span.channel is None or (p.recording, p.span.channel)
    ):
        waiting, ends = list[PendingSegment[Owner]](), list[int]()
        for piece in run:
            waiting.append(piece)
            ends.append(len(piece.static) + (ends[-1] if ends else 0))
            if 2 * ends[-1] > 3 * _WINDOW_FRAMES:
                count = 1 + int(np.searchsorted(ends, _WINDOW_FRAMES))
                yield waiting[:count]
                waiting, ends = waiting[count:], [end - ends[count - 1] for end in ends[count:]]
        if waiting:
            yield waiting
