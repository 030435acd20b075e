"""One client's live recognition, independent of the protocol and of the transport.

A transport (such as the WebSocket in http/streaming.py) opens a session for each connection, and
closes it when the connection ends. A protocol (such as vosk.py) turns the client's messages into
calls of `configure`, `feed` and `flush`, and the events that they return into replies.
"""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from latticework._types import Seconds
from latticework.decoder.options import Options, Passes, Task
from latticework.decoder.recognizer import Recognizer
from latticework.decoder.streaming.pacing import DEFAULT_PAUSE, Pacing
from latticework.decoder.streaming.stream import Stream
from latticework.decoder.transcript import Segment, Transcript
from latticework.models.commands import ClassValues
from latticework.models.settings import Preset
from latticework.service.runtime.choices import prompt_warnings, refusing_unsupported, task_for
from latticework.service.runtime.errors import OverloadedError, UnknownModelError
from latticework.service.runtime.service import Service
from latticework.service.streaming.sample_rate import RateCheck

_SLICE_SECONDS = 0.25
_RATE_REMEDY = (
    'Send mono audio and its real rate, as in {"config": {"sample_rate": RATE}}, or start the '
    "server with --stream-rate."
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class StreamConfig:
    """A client's choices for its stream. None stands for the server's default."""

    model: str | None = None
    sample_rate: float | None = None
    pause: Seconds | None = None
    """The silence that ends an utterance (endpointing). The rest are as in `Options`."""
    preset: Preset | None = None
    passes: Passes = "all"
    hotwords: Sequence[str] = ()
    hotword_boost: float = 0
    phrases: Sequence[str] = ()
    rejection: float | None = None
    classes: Mapping[str, ClassValues] = field(default_factory=dict, hash=False)
    nbest: int = 0
    language: str | None = None
    task: Task = "transcribe"
    prompt: str | None = None
    partials: bool = True
    """False for a protocol that sends no partial results, which some models must decode for."""


@dataclass(frozen=True)
class Partial:
    """The provisional words of the utterance in progress."""

    text: str
    warnings: tuple[str, ...] = ()
    """Warnings about the audio or the configuration, such as a low rate. Each is given once."""
    start: Seconds | None = field(default=None, compare=False)
    """When the utterance began, or None if there is none."""


@dataclass(frozen=True)
class Final:
    """The utterances that have ended since the previous `Final`, a segment for each."""

    transcript: Transcript
    warnings: tuple[str, ...] = ()


class StreamingSession:
    """A live stream that holds one of the server's `max_streams` slots until it is closed.

    The constructor raises `OverloadedError` if no slot is free. `configure`, `feed` and `flush`
    block while they decode, and are for one thread at a time; an asynchronous transport runs them
    on `Service.stream_threads`. They raise `Cancelled` once `cancelled` returns True.

    It keeps its recogniser, even if the server loads another, until it names a different model.
    """

    def __init__(self, service: Service, cancelled: Callable[[], bool] | None = None) -> None:
        if not service.stream_slots.acquire(blocking=False):
            limit = service.settings.max_streams
            message = f"The limit of {limit} open streams is reached. Try again shortly."
            raise OverloadedError(message)
        service.metrics.streams.inc()
        self.idle_seconds = service.settings.idle_seconds
        """How long the transport should wait for a message before it closes the session."""
        self.max_seconds = service.settings.max_seconds
        """The most audio whose words a protocol should gather into one result."""
        self.default_pause = service.settings.stream_pause or Pacing.pause
        """The silence that ends an utterance, if the configuration gives none."""
        self.rate_remedy = _RATE_REMEDY
        """How this protocol's client corrects its sample rate, with `RATE` for the right one."""
        self._service, self._cancelled, self._closed = service, cancelled, False
        self._config = StreamConfig()
        self._kept: tuple[str | None, Recognizer] | None = None  # with the name that chose it
        self._stream: Stream | None = None
        self._rate, self._rate_check = 0.0, RateCheck(0)
        self._unreported: list[Segment] = []
        self._carried = 0  # how many of those are from an earlier configuration
        self._warnings: dict[str, bool] = {}  # whether each has been reported
        self._speaking = False

    def configure(self, config: StreamConfig) -> None:
        """Use `config` for the audio that follows, whose times start again from zero.

        An utterance in progress ends here, and the next event reports it. The configuration is
        checked, and its grammar or hotwords compiled, by the next `feed`.
        """
        self._end_utterance()
        self._config, self._stream, self._carried = config, None, len(self._unreported)
        self._warnings = {text: False for text, sent in self._warnings.items() if not sent}

    def check(self, config: StreamConfig) -> Recognizer:
        """Return the recogniser for `config`, or raise what `feed` would. It changes nothing."""
        recognizer = self._recognizer_named(config.model)
        with refusing_unsupported(recognizer.model):
            self._new_stream(recognizer, config, config.sample_rate)
        return recognizer

    def warn(self, *warnings: str) -> None:
        """Add warnings to the next event, except those that this configuration has had."""
        self._warnings = dict.fromkeys([*self._warnings, *warnings], False) | self._warnings

    def feed(self, pcm: bytes) -> Partial | Final:
        """Decode 16-bit little-endian mono PCM, and return a `Final` if an utterance has ended.

        Long audio is taken in slices, and other clients' work may run between them.
        """
        with refusing_unsupported(self._chosen_recognizer().model):
            if self._stream is None:
                self._start()
            for piece in self._slices(pcm):
                self._rate_check.add(piece)
                self._service.metrics.audio.inc(len(piece) / 2 / self._rate)
                ended = self._decode(piece)
                self._check_rate(ended[-1].end if ended else None)
            if self._unreported:
                return self._final()
            assert self._stream is not None
            text = self._stream.partial if self._config.partials else ""
        self._speaking = bool(text)
        return Partial(text, self._new_warnings(), self._stream.utterance_start)

    def flush(self) -> Final:
        """End the utterance in progress and return it, even if empty. More audio may follow."""
        self._end_utterance()
        return self._final()

    def abandon(self) -> None:
        """Close the session of a client that has left, and log it if words were still to come."""
        if not self._closed and (self._speaking or self._unreported):
            _log.warning("A client left its stream without eof, so its last speech is unfinished.")
        self.close()

    def close(self) -> None:
        """Free the session's slot, without decoding. Closing it again does nothing."""
        if not self._closed:
            self._closed = True
            self._service.metrics.streams.dec()
            self._service.stream_slots.release()

    def _slices(self, pcm: bytes) -> Iterator[bytes]:
        size = 2 * round(_SLICE_SECONDS * self._rate)
        for start in range(0, len(pcm), size):
            if start:
                self._service.checkpoint()
            yield pcm[start : start + size]

    def _decode(self, pcm: bytes) -> list[Segment]:
        assert self._stream is not None
        self._unreported += (ended := self._stream.feed(pcm))
        return ended

    def _check_rate(self, utterance_end: Seconds | None) -> None:
        """Warn of speech at another rate. If the client gave no rate, start again at that one."""
        if (found := self._rate_check.other_rate(utterance_end)) is None:
            return
        audio = self._rate_check.audio if self._config.sample_rate is None else None
        outcome = "it is decoded again at that rate" if audio else "its words are probably wrong"
        heard = "44100 or 48000" if found >= 44100 else found  # too close to tell apart
        warning = (
            f"the stream was read at a sample rate of {self._rate:g} Hz, but sounds like about "
            f"{heard} Hz, so {outcome}. {self.rate_remedy.replace('RATE', str(found))}"
        )
        _log.warning("%s", warning)
        self.warn(warning)
        if audio:
            del self._unreported[self._carried :]
            self._open_stream(found)
            for piece in self._slices(audio):
                self._decode(piece)

    def _end_utterance(self) -> None:
        if self._stream is not None:
            with refusing_unsupported(self._chosen_recognizer().model):
                self._check_rate(math.inf)
                self._unreported += self._stream.finish()

    def _final(self) -> Final:
        segments, self._unreported = self._unreported, []
        self._carried, self._speaking = 0, False
        has_intents = False
        with suppress(UnknownModelError):  # which the first audio reports
            has_intents = self._chosen_recognizer().has_intents
        return Final(Transcript.of(segments, has_intents=has_intents), self._new_warnings())

    def _new_warnings(self) -> tuple[str, ...]:
        new = tuple(text for text, sent in self._warnings.items() if not sent)
        self._warnings = dict.fromkeys(self._warnings, True)
        return new

    def _chosen_recognizer(self) -> Recognizer:
        self._kept = self._config.model, self._recognizer_named(self._config.model)
        return self._kept[1]

    def _recognizer_named(self, name: str | None) -> Recognizer:
        if self._kept is not None and self._kept[0] == name:
            return self._kept[1]
        return self._service.models.or_default(name)

    def _start(self) -> None:
        config, model = self._config, self._chosen_recognizer().model
        default_rate = self._service.settings.stream_rate or model.manifest.frontend.sample_rate
        self._open_stream(default_rate if config.sample_rate is None else config.sample_rate)
        self._rate_check = RateCheck(self._rate)
        self.warn(*self._service.models.warnings(config.model))
        self.warn(*prompt_warnings(model, config.prompt))

    def _open_stream(self, rate: float) -> None:
        self._stream = self._new_stream(self._chosen_recognizer(), self._config, rate)
        self._rate = rate
        self.warn(*self._stream.warnings)

    def _new_stream(
        self, recognizer: Recognizer, config: StreamConfig, rate: float | None
    ) -> Stream:
        settings = self._service.settings
        options = Options(
            preset=config.preset or settings.preset,
            passes=config.passes,
            hotwords=config.hotwords,
            hotword_boost=config.hotword_boost,
            phrases=config.phrases,
            rejection=settings.rejection if config.rejection is None else config.rejection,
            classes=config.classes,
            nbest=config.nbest,
            language=config.language,
            task=task_for(recognizer, config.task, config.language),
            prompt=config.prompt or "",
            cancelled=self._cancelled,
        )
        pause = (settings.stream_pause or DEFAULT_PAUSE) if config.pause is None else config.pause
        return recognizer.stream(
            rate, self._service.with_defaults(recognizer, options), pause=pause
        )
