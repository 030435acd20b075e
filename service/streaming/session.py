"""One client's live recognition, independent of the protocol and of the transport.

A transport (such as the WebSocket in http/streaming.py) opens a session for each connection, and
closes it when the connection ends. A protocol (such as vosk.py) turns the client's messages into
calls of `configure`, `feed` and `flush`, and the events that they return into replies.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from latticework._types import Seconds
from latticework.decoder.options import Options, Passes, Task
from latticework.decoder.streaming.pacing import DEFAULT_PAUSE
from latticework.decoder.streaming.stream import Stream
from latticework.decoder.transcript import Segment, Transcript
from latticework.models.settings import Preset
from latticework.service.runtime.errors import OverloadedError
from latticework.service.runtime.service import Service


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
    nbest: int = 0
    language: str | None = None
    task: Task = "transcribe"
    prompt: str | None = None


@dataclass(frozen=True)
class Partial:
    """The provisional words of the utterance in progress."""

    text: str
    warnings: tuple[str, ...] = ()
    """Warnings about the audio, such as a low rate. Only a configuration's first event has them."""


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
    """

    def __init__(self, service: Service, cancelled: Callable[[], bool] | None = None) -> None:
        if not service.stream_slots.acquire(blocking=False):
            limit = service.settings.max_streams
            message = f"The limit of {limit} open streams is reached. Try again shortly."
            raise OverloadedError(message)
        service.metrics.streams.inc()
        self.idle_seconds = service.settings.idle_seconds
        """How long the transport should wait for a message before it closes the session."""
        self._service, self._cancelled, self._closed = service, cancelled, False
        self._config = StreamConfig()
        self._stream: Stream | None = None
        self._rate = 0.0
        self._unreported: list[Segment] = []

    @property
    def started(self) -> bool:
        """Whether audio has been fed under the current configuration."""
        return self._stream is not None

    def configure(self, config: StreamConfig) -> None:
        """Use `config` for the audio that follows, whose times start again from zero.

        An utterance in progress ends here, and the next event reports it. The configuration is
        checked, and its grammar or hotwords compiled, by the next `feed`.
        """
        self._end_utterance()
        self._config, self._stream = config, None

    def feed(self, pcm: bytes) -> Partial | Final:
        """Decode 16-bit little-endian mono PCM, and return a `Final` if an utterance has ended."""
        warnings: tuple[str, ...] = ()
        if self._stream is None:
            self._stream = self._open_stream()
            warnings = self._stream.warnings
        self._unreported += self._stream.feed(pcm)
        self._service.metrics.audio.inc(len(pcm) / 2 / self._rate)
        if self._unreported:
            return self._final(warnings)
        return Partial(self._stream.partial, warnings)

    def flush(self) -> Final:
        """End the utterance in progress and return it, even if empty. More audio may follow."""
        self._end_utterance()
        return self._final(())

    def close(self) -> None:
        """Free the session's slot, without decoding. Closing it again does nothing."""
        if not self._closed:
            self._closed = True
            self._service.metrics.streams.dec()
            self._service.stream_slots.release()

    def _end_utterance(self) -> None:
        if self._stream is not None:
            self._unreported += self._stream.finish()

    def _final(self, warnings: tuple[str, ...]) -> Final:
        segments, self._unreported = self._unreported, []
        return Final(Transcript.of(segments), warnings)

    def _open_stream(self) -> Stream:
        config, settings = self._config, self._service.settings
        recognizer = self._service.models.or_default(config.model)
        default_rate = settings.stream_rate or recognizer.model.manifest.frontend.sample_rate
        self._rate = default_rate if config.sample_rate is None else config.sample_rate
        options = Options(
            preset=config.preset or settings.preset,
            passes=config.passes,
            hotwords=config.hotwords,
            hotword_boost=config.hotword_boost,
            phrases=config.phrases,
            nbest=config.nbest,
            language=config.language,
            task=config.task,
            prompt=config.prompt or "",
            cancelled=self._cancelled,
        )
        pause = (settings.stream_pause or DEFAULT_PAUSE) if config.pause is None else config.pause
        return recognizer.stream(self._rate, options, pause=pause)
