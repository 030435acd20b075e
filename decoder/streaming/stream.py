"""Recognition of live audio: partial results, endpointing, and a rescored final result."""

import numpy as np
import soxr

from latticework._types import Floats, Seconds
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.pipeline import Pipeline
from latticework.decoder.speaker import off_grid, span_of, vad_of
from latticework.decoder.streaming.online import IncrementalDecoder, RedecodingDecoder
from latticework.decoder.streaming.pacing import pacing_of
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.reading import as_floats, check_finite, check_rate
from latticework.frontend.features.spectral import SHIFT_SECONDS
from latticework.frontend.vad.segmentation import cut_segments

# These count the VAD's frames of 10 ms, whatever the acoustic model's frame rate is.
_STEP_FRAMES = 8
_LEAD_FRAMES = 25
_NO_WORD_FRAMES = 150
_CHECK_STEPS, _INTERFERENCE_FRAMES = 16, 100
_LONG_FRAMES, _SHORT_PAUSE_FRAMES = 2000, 8


class Stream:
    """Recognises live audio, for one thread at a time. `Recognizer.stream` makes one.

    Audio is taken in fixed steps, so the sizes of the chunks do not change the result.
    """

    def __init__(
        self, pipeline: Pipeline, rate: float, pause: Seconds, warnings: tuple[str, ...]
    ) -> None:
        check_rate(rate, "the stream")
        if not 0.05 <= pause <= 30:
            raise InputError(f"A pause of {pause} s cannot end an utterance. Give 0.05 to 30.")
        if pipeline.context.options.diarizes:
            raise InputError(
                "A stream cannot tell speakers apart, since that needs the whole recording. "
                "Transcribe the recording when it has ended."
            )
        self.warnings, self._styled = warnings, pipeline.styled
        self._backend = backend = pipeline.model.backend
        self._vad, self._rate = vad_of(backend), backend.sample_rate
        pacing, self._shift = pacing_of(backend), self._vad.shift
        self._pause_frames = round(pacing.pause_for(pause) / SHIFT_SECONDS)
        self._watched_samples = round(pacing.watched / SHIFT_SECONDS) * self._shift
        self._resampler = None if rate == self._rate else soxr.ResampleStream(rate, self._rate, 1)
        self._odd_byte = b""
        self._waiting: Floats = np.zeros(0, np.float32)  # less than a step
        self._watched: Floats = np.zeros(0, np.float32)
        self._recent = self._watched  # twice as much, and not forgotten at a cut
        self._position = 0  # samples taken
        self._decoder: IncrementalDecoder | RedecodingDecoder
        if pipeline.first_pass.is_incremental(backend):
            self._decoder = IncrementalDecoder(pipeline)
        else:
            self._decoder = RedecodingDecoder(pipeline, self._vad)
        self._spoken = 0  # samples of the utterance that has not yet ended
        self._steps: list[Floats] = []  # its audio, after the recent audio that led up to it
        self._speech_end = 0  # the position up to which the VAD has not found only interference

    @property
    def partial(self) -> str:
        """The words so far of the utterance that has not yet ended."""
        return " ".join(self._decoder.partial()) if self._spoken else ""

    @property
    def unfinished(self) -> Seconds:
        """The length of the utterance that has not yet ended; zero while no one speaks."""
        return self._spoken / self._rate

    @property
    def utterance_start(self) -> Seconds | None:
        """When the utterance that has not yet ended began; None while no one speaks."""
        return (self._position - self._spoken) / self._rate if self._spoken else None

    def feed(self, chunk: bytes | Floats) -> list[Segment]:
        """Take 16-bit little-endian PCM, or an array, and return the utterances that it ends."""
        if isinstance(chunk, bytes | bytearray | memoryview):
            data = self._odd_byte + bytes(chunk)
            self._odd_byte = data[len(data) // 2 * 2 :]
            samples = as_floats(np.frombuffer(data, "<i2", len(data) // 2))
        elif (values := np.asarray(chunk)).ndim == 1 and values.dtype.kind in "fi":
            check_finite(samples := as_floats(values), "the stream")
        else:
            raise AudioError("A stream takes bytes, or one channel of floats or signed integers.")
        return self._take(self._resampler.resample_chunk(samples) if self._resampler else samples)

    def finish(self) -> list[Segment]:
        """End the utterance here. The stream may then be fed again."""
        segments = []
        if self._resampler:
            tail = self._resampler.resample_chunk(np.zeros(0, np.float32), last=True)
            segments = self._take(tail)
            self._resampler.clear()
        rest, self._waiting = self._waiting, self._waiting[:0]
        segments += self._step(rest) if len(rest) else []
        segments += self._end()
        self._watched = self._recent = self._watched[:0]
        return segments

    def skip_to(self, time: Seconds) -> None:
        """Drop any unfinished utterance, and take the next audio to begin at this time."""
        if self._resampler:
            self._resampler.clear()
        self._waiting, self._watched, self._odd_byte = self._waiting[:0], self._watched[:0], b""
        self._recent = self._watched
        self._position, self._spoken, self._steps = round(time * self._rate), 0, []

    def take_over(self, earlier: "Stream") -> list[Segment]:
        """Go on from another stream of the same model and rate, which is then of no more use.

        Its unfinished utterance is heard again with this stream's options, and returned if it ends.
        """
        heard = np.concatenate(earlier._steps[1:]) if earlier._spoken else earlier._watched
        self.skip_to((earlier._position - len(heard)) / self._rate)
        self._resampler, self._odd_byte = earlier._resampler, earlier._odd_byte
        if earlier._spoken:  # context for the VAD only, since it may hold words that were reported
            self._recent = earlier._steps[0]
        return self._take(np.concatenate([heard, earlier._waiting]))

    def _take(self, samples: Floats) -> list[Segment]:
        samples, size = np.concatenate([self._waiting, samples]), _STEP_FRAMES * self._shift
        steps = samples[: len(samples) // size * size].reshape(-1, size)
        self._waiting = samples[steps.size :].copy()
        return [segment for step in steps for segment in self._step(step)]

    def _step(self, samples: Floats) -> list[Segment]:
        self._position += len(samples)
        self._watched = np.concatenate([self._watched, samples])[-self._watched_samples :]
        self._recent = np.concatenate([self._recent, samples])[-2 * self._watched_samples :]
        if not self._spoken:
            if (onset := self._onset()) is None:
                return []
            heard = len(self._watched) - onset
            samples = self._watched[
                onset + off_grid(self._backend, self._position - heard, heard) :
            ]
            self._steps = [self._recent[: -len(samples)]]
            self._speech_end = self._position
            self._decoder.begin()
        self._steps.append(samples)
        self._spoken += len(samples)
        silence = self._decoder.add(samples) // self._shift
        if not (self._is_endpoint(silence) or self._is_interference()):
            return []
        segments = self._end()
        # The search may have taken the start of the next word for silence, so that is heard again.
        worded = round(segments[-1].words[-1].end * self._rate) if segments else 0
        kept = min(silence, _LEAD_FRAMES, (self._position - worded) // self._shift) * self._shift
        self._watched = self._watched[max(0, len(self._watched) - kept) :]
        return segments

    def _is_interference(self) -> bool:
        """Return whether a tone or music has lasted as long as a pause, checking every 1.3 s."""
        if len(self._steps) % _CHECK_STEPS:
            return False
        recent = np.concatenate(self._steps[-_CHECK_STEPS:])
        if not self._vad.detect(recent).interference[-_INTERFERENCE_FRAMES:].mean() > 0.9:
            self._speech_end = self._position
        return self._position - self._speech_end > self._pause_frames * self._shift

    def _is_endpoint(self, silence: int) -> bool:
        """Return whether the utterance ends after this many frames of silence.

        One without words waits longer, and a very long one takes any short pause.
        """
        frames = self._decoder.samples // self._shift
        is_long = frames > _LONG_FRAMES
        if frames >= self._backend.max_segment_seconds / SHIFT_SECONDS or (
            is_long and silence >= _SHORT_PAUSE_FRAMES
        ):
            return True
        with_words, without_words = silence >= self._pause_frames, silence >= _NO_WORD_FRAMES
        # Asking for the words may decode the utterance, so that is done only where they decide.
        if with_words != without_words and self._decoder.has_words(self._span):
            return with_words
        return without_words

    def _onset(self) -> int | None:
        """Return where to begin an utterance in the watched audio, if speech has started there."""
        activity = self._vad.detect(self._watched)
        if not self._vad.has_speech(self._watched, activity):
            return None
        first = int(np.argmax(activity.active))
        after_interference = 1 + np.flatnonzero(activity.interference[:first]).max(initial=-1)
        return max(int(after_interference), first - _LEAD_FRAMES) * self._shift

    @property
    def _span(self) -> Span:
        return span_of(self._backend, self._position - self._spoken, self._spoken)

    def _end(self) -> list[Segment]:
        """End the utterance. If it holds interference, only its speech is decoded, anew."""
        if not self._spoken:
            return []
        span, samples = self._span, np.concatenate(self._steps)
        lead, self._spoken, self._steps = len(samples) - span.samples, 0, []
        activity = self._vad.detect(samples)[lead // self._shift :]
        if not self._vad.has_speech(samples[lead:], activity):
            return []  # with this much context, the VAD takes the onset back
        if not activity.interference.any():
            segments = [self._decoder.end(span)]
        else:
            segments = []
            for speech in cut_segments(span.start, samples[lead:], activity, self._vad):
                self._decoder.begin()
                self._decoder.add(speech.samples)
                place = span_of(self._backend, speech.start, len(speech.samples))
                segments.append(self._decoder.end(place))
        styled = self._styled(Transcript.of(segments))
        return [segment for segment in styled.segments if segment.words]
