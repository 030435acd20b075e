"""A stream that waits for a wake phrase, takes one utterance, and waits again."""

from dataclasses import dataclass

import numpy as np

from latticework._types import Floats, Seconds
from latticework.decoder.streaming.stream import Stream
from latticework.decoder.streaming.wake_spotter import HOP_SECONDS, WakeSpotter
from latticework.decoder.transcript import Segment
from latticework.frontend.audio.reading import as_floats

PATIENCE_SECONDS = 8.0
"""How long after the phrase an utterance may begin."""
_STEP_SECONDS = 0.08
_ECHO_SECONDS = 0.25  # words that end this soon after the phrase are only its last sound


@dataclass(frozen=True)
class Wake:
    """One hearing of the wake phrase."""

    phrase: str
    start: Seconds
    end: Seconds
    confidence: float


class WakingStream:
    """Gives a stream only the audio that follows a wake phrase.

    The phrase is found a little after it ends, so the audio since then is replayed. Saying it
    again starts the utterance again.
    """

    def __init__(self, stream: Stream, rate: int, spotter: WakeSpotter) -> None:
        self._stream, self._rate, self._spotter = stream, rate, spotter
        self._waiting = b""  # less than a step
        self._recent: Floats = np.zeros(0, np.float32)
        # These count samples.
        self._position = self._used = self._searched = 0
        self._wake: Wake | None = None

    @property
    def partial(self) -> str:
        """The words so far of the utterance that follows the phrase."""
        return self._stream.partial if self._wake else ""

    def feed(self, chunk: bytes) -> list[Segment | Wake]:
        """Take 16-bit little-endian PCM, and return the wakes and the utterances that it ends."""
        data, size = self._waiting + chunk, round(_STEP_SECONDS * self._rate)
        steps = np.frombuffer(data, "<i2", len(data) // 2 // size * size).reshape(-1, size)
        self._waiting = data[steps.nbytes :]
        return [event for step in steps for event in self._step(as_floats(step), last=False)]

    def finish(self) -> list[Segment | Wake]:
        """End the audio here, and wait for the phrase again."""
        rest, self._waiting = np.frombuffer(self._waiting, "<i2", len(self._waiting) // 2), b""
        events = self._step(as_floats(rest), last=True)
        if self._wake:
            events += self._utterance(self._stream.finish())
        self._wake, self._used = None, self._position
        return events

    def _step(self, samples: Floats, last: bool) -> list[Segment | Wake]:
        window = round(self._spotter.window_seconds * self._rate)
        self._recent = np.concatenate([self._recent, samples])[-window:]
        self._position += len(samples)
        events: list[Segment | Wake] = []
        segments = self._stream.feed(samples) if self._wake else []
        is_due = self._position - self._searched >= (HOP_SECONDS - _STEP_SECONDS / 2) * self._rate
        if (is_due or segments or last) and (wake := self._search(last)):
            self._wake, self._used = wake, min(round(wake.end * self._rate), self._position)
            self._stream.skip_to(wake.end)
            events, segments = [wake], self._stream.feed(self._unused())
        events += self._utterance(segments)
        waited = self._position / self._rate - self._wake.end if self._wake else 0
        if waited > PATIENCE_SECONDS and not self._stream.unfinished:
            self._wake = None
        return events

    def _unused(self) -> Floats:
        """Return the recent audio after the last phrase or utterance."""
        return self._recent[max(0, len(self._recent) - (self._position - self._used)) :]

    def _search(self, last: bool) -> Wake | None:
        samples, self._searched = self._unused(), self._position
        if (word := self._spotter.find(samples, self._rate, last)) is None:
            return None
        offset = (self._position - len(samples)) / self._rate
        return Wake(word.word, offset + word.start, offset + word.end, word.confidence)

    def _utterance(self, segments: list[Segment]) -> list[Segment]:
        """Return the segments that are the awaited utterance. If there are any, stop waiting."""
        after = self._wake.end + _ECHO_SECONDS if self._wake else 0
        spoken = [segment for segment in segments if segment.words[-1].end > after]
        if spoken:
            self._wake, self._used = None, round(spoken[-1].words[-1].end * self._rate)
        return spoken
