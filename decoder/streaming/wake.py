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
# The phrase's last sound and its reverberation must not be taken for the utterance.
_ECHO_SECONDS, _LEAD_SECONDS, _LAST_SOUND_SECONDS = 0.8, 0.3, 0.2
_LEVEL_SECONDS, _LOUD_DB, _RISE_DB = 0.04, 8, 7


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
        self._window = round(spotter.window_seconds * rate)
        self._position = self._used = self._searched = 0
        self._wake: Wake | None = None
        self._streaming = False  # from a little after a wake

    @property
    def partial(self) -> str:
        """The words so far of the utterance that follows the phrase."""
        return self._stream.partial if self._streaming else ""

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
        if self._streaming:
            events += self._utterance(self._stream.finish())
        self._sleep(self._position)
        return events

    def _step(self, samples: Floats, last: bool) -> list[Segment | Wake]:
        self._recent = np.concatenate([self._recent, samples])[-self._window :]
        self._position += len(samples)
        events: list[Segment | Wake] = []
        segments = self._stream.feed(samples) if self._streaming else []
        is_due = self._position - self._searched >= (HOP_SECONDS - _STEP_SECONDS / 2) * self._rate
        if (is_due or segments or last) and (wake := self._search(self._used, last)):
            self._sleep(round(wake.end * self._rate))
            self._wake, events, segments = wake, [wake], []
        waited = self._position / self._rate - self._wake.end if self._wake else 0
        if self._wake and not self._streaming and (last or waited >= _ECHO_SECONDS):
            segments = self._start(self._wake)
        events += self._utterance(segments)
        if waited > PATIENCE_SECONDS and not self._stream.unfinished:
            self._sleep(self._used)
        return events

    def _sleep(self, used: int) -> None:
        self._wake, self._streaming, self._used = None, False, used

    def _since(self, position: int) -> Floats:
        """Return the recent audio after a position."""
        return self._recent[max(0, len(self._recent) - (self._position - position)) :]

    def _start(self, wake: Wake) -> list[Segment]:
        """Replay the audio since the phrase, from just before the next speech in it."""
        # The window that woke may have held only most of the phrase.
        again = self._search(round((wake.start - _LEAD_SECONDS) * self._rate), last=True)
        if again and again.confidence > wake.confidence and again.end > wake.end:
            self._wake = wake = again
            self._used = round(wake.end * self._rate)
        after, whole = self._since(self._used), self._since(round(wake.start * self._rate))
        onset = _next_onset(whole[: len(whole) - len(after)], after, self._rate)
        samples = after[round(max(0, onset - _LEAD_SECONDS) * self._rate) :]
        self._streaming = True
        self._stream.skip_to((self._position - len(samples)) / self._rate)
        return self._stream.feed(samples)

    def _search(self, since: int, last: bool) -> Wake | None:
        samples, self._searched = self._since(since), self._position
        if (word := self._spotter.find(samples, self._rate, last)) is None:
            return None
        offset = (self._position - len(samples)) / self._rate
        return Wake(word.word, offset + word.start, offset + word.end, word.confidence)

    def _utterance(self, segments: list[Segment]) -> list[Segment]:
        """Return the segments that are the awaited utterance. If there are any, stop waiting."""
        after = self._wake.end + _LAST_SOUND_SECONDS if self._wake else 0
        spoken = [segment for segment in segments if segment.words[-1].end > after]
        if spoken:
            self._sleep(round(spoken[-1].words[-1].end * self._rate))
        return spoken


def _next_onset(phrase: Floats, after: Floats, rate: int) -> Seconds:
    """Return when speech resumes in the audio after a phrase, or else that audio's length.

    Reverberation only fades, so speech is what grows louder, or stays as loud as the phrase.
    """
    size = round(_LEVEL_SECONDS * rate)
    before, levels = (
        10 * np.log10(audio[: len(audio) // size * size].reshape(-1, size).var(axis=1) + 1e-10)
        for audio in (phrase, after)
    )
    times = np.arange(len(levels)) * _LEVEL_SECONDS
    is_loud = (levels > before.max(initial=-100) - _LOUD_DB) & (times >= _LAST_SOUND_SECONDS)
    has_risen = levels > np.minimum.accumulate(levels) + _RISE_DB
    return float(times[is_loud | has_risen].min(initial=len(after) / rate))
