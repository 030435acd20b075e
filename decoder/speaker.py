"""Cuts recordings into segments, and groups a speaker's into windows that are adapted together."""

from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Generic, TypeVar

import numpy as np

from latticework._types import Floats
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.options import Options
from latticework.decoder.transcript import Turn
from latticework.frontend.audio.reading import Audio, Recording
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.frontend.vad.interface import VADS, Vad
from latticework.frontend.vad.segmentation import speech_segments
from latticework.models.acoustic.backend import AcousticBackend

Owner = TypeVar("Owner")
Source = Callable[[], tuple[Audio, str | None]]
"""Gives a recording, and the name that stands for it in errors."""

_WINDOW_SECONDS = 240


@dataclass(frozen=True)
class PendingSegment(Generic[Owner]):
    """A segment of speech that waits for the others of its window."""

    owner: Owner
    """Whatever the caller needs to place its result."""
    recording: int
    """Equal for the segments of one recording."""
    span: Span
    static: Floats
    """Its features before normalisation, which take far less memory than its samples."""
    samples: Floats | None = None
    """Kept only if something else than the backend will need them."""
    speaker: str | None = None
    """Who speaks, if the recording was diarized."""


def span_of(backend: AcousticBackend, start: int, samples: int, channel: int | None = None) -> Span:
    """Return the place of some samples in their recording, at the backend's frame rate."""
    return Span(start, samples, backend.sample_rate, backend.frame_shift, channel)


def off_grid(backend: AcousticBackend, start: int, samples: int) -> int:
    """Return how many of some samples to skip, if the backend's segments begin on whole frames."""
    is_moved = backend.keeps_frame_grid and samples > backend.frame_shift
    return -start % backend.frame_shift if is_moved else 0


def vad_of(backend: AcousticBackend) -> Vad:
    """Return the voice activity detector that the model's manifest names, made once for it."""
    model = backend.model
    return model.once("the VAD", lambda: VADS.find(model.manifest.vad)(backend.sample_rate))


def pending_segments(
    owner: Owner,
    recording: Recording,
    backend: AcousticBackend,
    options: Options,
    keep_samples: bool = False,
    turns: Sequence[Turn] = (),
) -> Iterator[PendingSegment[Owner]]:
    """Find the speech in a recording, and compute each segment's static features.

    Segments are also cut between the `turns` of different speakers.
    """

    def blocks(channel: int | None) -> Iterator[Floats]:
        for block in recording.blocks(backend.sample_rate, channel):
            options.check_cancelled()
            yield block

    for channel in channels_of(recording, options):
        said = [turn for turn in turns if turn.channel == channel]
        changes = [(a, b) for a, b in pairwise(said) if a.speaker != b.speaker]
        cuts = [(a.end + b.start) / 2 for a, b in changes]
        names = [turn.speaker for turn in (*(said or turns)[:1], *(b for _, b in changes))]
        vad, longest = vad_of(backend), backend.max_segment_seconds
        for speech in speech_segments(blocks(channel), vad, longest, cuts):
            late = off_grid(backend, speech.start, len(speech.samples))
            static = backend.frontend.static_features(samples := speech.samples[late:])
            span = span_of(backend, speech.start + late, len(samples), channel)
            middle = (speech.start + len(samples) / 2) / backend.sample_rate
            name = names[bisect(cuts, middle)] if names else "A" if options.diarizes else None
            kept = samples if keep_samples else None
            yield PendingSegment(owner, id(owner), span, static, kept, name)


def channels_of(recording: Recording, options: Options) -> Sequence[int | None]:
    """Return the channels that are transcribed in turn. None stands for the mix of all."""
    return range(recording.channels) if options.channels == "separate" else [None]


def rate_warnings(rate: float, model_rate: int) -> tuple[str, ...]:
    """Return a warning if the audio's sample rate is well below the model's."""
    if rate >= 0.9 * model_rate:
        return ()
    return (
        f"the audio is sampled at {rate:g} Hz and the model at {model_rate} Hz, so expect "
        "many more errors. Record at the higher rate, or train a model on such audio.",
    )


def speaker_windows(
    segments: Iterable[PendingSegment[Owner]],
) -> Iterator[list[PendingSegment[Owner]]]:
    """Yield runs of about four minutes. The last takes in a remainder of less than half that.

    Channels that are kept apart count as different speakers, and so do a recording's diarized
    speakers, whose windows are gathered side by side.
    """
    size = round(_WINDOW_SECONDS / SHIFT_SECONDS)

    def source(segment: PendingSegment[Owner]) -> object:
        is_shared = segment.span.channel is None and segment.speaker is None
        return is_shared or (segment.recording, segment.span.channel)

    for _, run in groupby(segments, source):
        queues: dict[str | None, tuple[list[PendingSegment[Owner]], list[int]]] = {}
        for segment in run:
            waiting, ends = queues.setdefault(segment.speaker, ([], []))
            waiting.append(segment)
            ends.append(len(segment.static) + (ends[-1] if ends else 0))
            if 2 * ends[-1] > 3 * size:
                count = 1 + int(np.searchsorted(ends, size))
                yield waiting[:count]
                rest = [end - ends[count - 1] for end in ends[count:]]
                queues[segment.speaker] = waiting[count:], rest
        yield from (waiting for waiting, _ in queues.values() if waiting)
