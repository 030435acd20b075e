"""Wyoming's speech-to-text events, translated to and from a `StreamingSession`."""

import re
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import Event
from wyoming.info import Describe
from wyoming.ping import Ping, Pong

from latticework.decoder.phrases import MAX_PHRASE_WORDS, MAX_WORDS, UNKNOWN
from latticework.decoder.transcript import Segment, text_of
from latticework.errors import AudioError, InputError, LatticeworkError, LimitError
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.service.runtime.scheduler import should_stop
from latticework.service.runtime.service import Service
from latticework.service.streaming.session import Final, Partial, StreamConfig, StreamingSession
from latticework.service.wyoming.audio import MonoConverter
from latticework.service.wyoming.info import describe, model_for

Data = TypeVar("Data", bound=BaseModel)

_SMALL_NUMBERS = "one|two|three|four|five|six|seven|eight|nine|ten|eleven|twe|thir|fort|fif"
_LONGEST_PAUSE = 30  # the client decides where a command ends, so no pause may cut one in two


class _Request(BaseModel):
    """The data of a `transcribe` event."""

    name: str | None = None
    language: str | None = None
    context: dict[str, Any] | None = None
    transcript_names: list[str] | None = None
    transcript_terms: list[str] | None = None


class _Format(BaseModel):
    """The data of an `audio-chunk` event."""

    rate: int = Field(ge=MIN_RATE, le=MAX_RATE)
    width: int = Field(ge=1, le=4)
    channels: int = Field(ge=1, le=64)


class WyomingProtocol:
    """Translates one connection's events. Its calls block, and are for one thread at a time.

    It holds a session, and so one of the server's stream slots, only while audio is under way.
    """

    def __init__(self, service: Service) -> None:
        self._service, self._request = service, _Request()
        self._session: StreamingSession | None = None
        self._format: _Format | None = None
        self._converter = MonoConverter(2, 1)
        self._segments: list[Segment] = []
        self._seconds = 0.0

    @property
    def listening(self) -> bool:
        """Whether audio has started, and has not stopped."""
        return self._session is not None

    def handle(self, event: Event) -> Event | None:
        """Return the reply to an event, if it has one. Wyoming's servers ignore unknown events."""
        if AudioChunk.is_type(event.type):
            self._feed(_parse(_Format, event), event.payload or b"")
        elif AudioStop.is_type(event.type):
            return self._finish().event()
        elif AudioStart.is_type(event.type):
            self.close()
            self._session = StreamingSession(self._service, should_stop)
        elif Transcribe.is_type(event.type):
            self._request = _parse(_Request, event)
        elif Describe.is_type(event.type):
            return describe(self._service.models).event()
        elif Ping.is_type(event.type):
            return Pong(Ping.from_event(event).text).event()
        return None

    def last_words(self) -> Event | None:
        """Return the transcript of unfinished audio, unless it is empty or its decoding fails."""
        try:
            transcript = self._finish()
        except LatticeworkError:
            return None
        return transcript.event() if transcript.text else None

    def close(self) -> None:
        """Drop any unfinished audio without decoding it, and free its slot."""
        if self._session:
            self._session.close()
        self._session, self._format, self._segments, self._seconds = None, None, [], 0.0

    def _feed(self, format: _Format, data: bytes) -> None:
        self._session = self._session or StreamingSession(self._service, should_stop)
        if self._format is None:
            self._format, self._converter = format, MonoConverter(format.width, format.channels)
            self._session.configure(self._config(format.rate))
        elif format != self._format:
            raise AudioError("The audio's format changed. Send audio-stop before a new format.")
        pcm, limit = self._converter.convert(data), self._service.settings.max_seconds
        self._seconds += len(pcm) / 2 / format.rate
        if self._seconds > limit:
            raise LimitError(f"The audio is over the limit of {limit:g} seconds. Split it.")
        self._keep(self._session.feed(pcm))

    def _config(self, rate: int) -> StreamConfig:
        request, models = self._request, self._service.models
        name = request.name or model_for(models, request.language)
        return StreamConfig(
            model=name,
            sample_rate=rate,
            pause=_LONGEST_PAUSE,
            partials=False,
            language=request.language,
            hotwords=self._hints(self._service.hotword_room(models.or_default(name))),
            rejection=self._service.settings.rejection,
        )

    def _hints(self, room: int) -> list[str]:
        """Return as many of the client's names, and then its terms, as fit in `room` words."""
        hints, request = [], self._request
        given = [*(request.transcript_names or ()), *(request.transcript_terms or ())]
        for phrase in given[:MAX_WORDS]:
            if 0 < (words := len(phrase.split())) <= min(room, MAX_PHRASE_WORDS):
                hints.append(phrase)
                room -= words
        return hints

    def _keep(self, result: Partial | Final) -> None:
        """Keep the segments that were not rejected. A part of a command could mean another."""
        if isinstance(result, Final):
            segments = result.transcript.segments
            self._segments += (s for s in segments if all(w.word != UNKNOWN for w in s.words))

    def _finish(self) -> Transcript:
        if self._session:
            self._keep(self._session.flush())
        text = text_of(word for segment in self._segments for word in segment.words)
        if any(segment.intent for segment in self._segments):
            text = with_plain_numbers(text)
        found = next((segment.language for segment in self._segments if segment.language), None)
        request, self._request = self._request, _Request()
        self.close()
        return Transcript(text, request.context, request.language or found)


def _parse(kind: type[Data], event: Event) -> Data:
    try:
        return kind.model_validate(event.data)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{event.type}: '{fault['loc'][0]}': {fault['msg']}.") from None


def with_plain_numbers(text: str) -> str:
    """Rewrite "a hundred and five" as "one hundred five", the only form that hassil reads."""
    text = re.sub(r"\ba (?=(hundred|thousand)\b)", "one ", text)
    return re.sub(rf"\b(hundred|thousand) and (?=({_SMALL_NUMBERS}))", r"\1 ", text)
