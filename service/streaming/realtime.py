"""OpenAI's Realtime transcription protocol, translated to and from a `StreamingSession`."""

import base64
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ValidationError

from latticework._types import Seconds
from latticework.errors import AudioError, InputError, LatticeworkError, LimitError
from latticework.service.runtime.errors import UnknownModelError
from latticework.service.streaming.pcm import PcmReader, expand_g711
from latticework.service.streaming.realtime_events import RealtimeEvents, Turn, new_id
from latticework.service.streaming.realtime_settings import (
    LONGEST_PAUSE,
    RealtimeSettings,
    SessionUpdate,
)
from latticework.service.streaming.session import Final, Partial, StreamConfig, StreamingSession

_USAGE = (
    "This server only transcribes. Send JSON events of type session.update, or "
    "input_audio_buffer.append, .commit or .clear."
)
_RATE_REMEDY = "Send mono audio, and its real rate as the session's audio.input.format.rate."
_G711 = {"audio/pcmu": "ULAW", "audio/pcma": "ALAW"}
_LEAST_SECONDS = 0.001


class _Event(BaseModel):
    """A client's event."""

    type: str
    event_id: str | None = None
    audio: str | None = None
    session: SessionUpdate | None = None


class _EventId(BaseModel):
    """What is read of an event that may be invalid, so that its error can name it."""

    event_id: str | None = None


class _RefusedEventError(Exception):
    """A client's event has no effect, and the session goes on."""

    def __init__(self, message: str, code: str, param: str | None = None) -> None:
        super().__init__(message)
        self.code, self.param = code, param


class RealtimeProtocol:
    """Translates one client's events. A bad one gets an `error` event, and changes nothing.

    `beta` chooses the beta's names. In the beta, `transcription` says that the address asked for a
    transcription session, whose first event has another name.
    """

    ended = False
    """The protocol has no event that ends a session."""

    def __init__(
        self,
        session: StreamingSession,
        model: str | None = None,
        beta: bool = False,
        transcription: bool = False,
    ) -> None:
        session.rate_remedy = _RATE_REMEDY
        self._session, self._id = session, new_id("sess")
        self._settings, self._events = RealtimeSettings.initial(model), RealtimeEvents(beta)
        self._kind = "transcription_session" if beta and transcription else "session"
        self._config: StreamConfig | None = None
        self._has_intents = False
        self._position: Seconds = 0.0  # of all the audio received
        self._origin: Seconds = 0.0  # the position from which the session's times count
        self._turn, self._reader, self._odd_byte = Turn(0.0), PcmReader(), b""

    def greeting(self) -> list[str]:
        """Return the event that describes the new session. Raise if its model cannot serve."""
        self._apply(self._settings)
        self._describe(f"{self._kind}.created")
        return self._events.take()

    def replies(self, message: str | bytes) -> list[str]:
        """Return the events that follow from one of the client's."""
        try:
            self._handle(_parse(message))
        except _RefusedEventError as error:
            detail = {"type": "invalid_request_error", "code": error.code, "param": error.param}
            self._events.add("error", error=detail | _explanation(error, message))
        return self._events.take()

    def last_words(self) -> list[str]:
        """Return the events that commit any unfinished speech, or none if decoding fails."""
        with suppress(LatticeworkError):
            self._flush()
            if self._turn.segments or self._turn.speaking:
                self._end_turn(self._position)
        return self._events.take()

    def abandon(self) -> None:
        """Free the stream of a client that has left, without decoding. Log unfinished speech."""
        self._session.abandon()

    def _handle(self, event: _Event) -> None:
        match event.type:
            case "input_audio_buffer.append":
                self._append(self._pcm(_decoded(event.audio)))
            case "input_audio_buffer.commit":
                self._commit()
            case "input_audio_buffer.clear":
                self._note(self._session.flush())
                self._turn, self._reader, self._odd_byte = Turn(self._position), PcmReader(), b""
                self._events.add("input_audio_buffer.cleared")
            case "session.update" | "transcription_session.update":
                self._update(event)
            case other:
                message = f"There is no event {other[:80]!a}. {_USAGE}"
                raise _RefusedEventError(message, "invalid_value", "type")

    def _update(self, event: _Event) -> None:
        if event.session is None:
            raise _missing("session")
        try:
            self._apply(self._settings.updated(event.session))
        except UnknownModelError as error:
            raise _RefusedEventError(str(error), "model_not_found", "model") from None
        except InputError as error:
            code = "limit_exceeded" if isinstance(error, LimitError) else "invalid_value"
            raise _RefusedEventError(str(error), code, "session") from None
        self._events.warnings += event.session.warnings()
        self._events.beta |= event.type != "session.update"
        self._describe(f"{event.type}d")

    def _apply(self, settings: RealtimeSettings) -> None:
        """Use these settings, or raise `InputError` and keep the old ones."""
        config = settings.config
        has_intents = self._session.check(config).has_intents
        if has_intents and not settings.server_vad:  # a pause must not cut a command in two
            config = replace(config, pause=LONGEST_PAUSE)
        if config != self._config:
            if self._config is not None:
                self._take(self._session.flush())
            self._session.configure(config)
            self._config, self._origin, self._odd_byte = config, self._position, b""
            self._note(self._session.feed(b""))
        self._settings, self._has_intents = settings, has_intents
        self._events.logprobs = settings.logprobs

    def _describe(self, kind: str) -> None:
        fields = self._settings.described(self._events.beta, self._session.default_pause)
        identity = {"id": self._id, "object": "realtime.transcription_session"}
        self._events.session(kind, identity | fields)

    def _pcm(self, data: bytes) -> bytes:
        """Return whole 16-bit samples. A WAV header sets the rate, and another file is an error."""
        if law := _G711.get(self._settings.encoding):
            return expand_g711(data, law)
        reader, known_rate = self._reader, self._reader.wav_rate
        try:
            pcm = reader.read(data)
        except AudioError as error:
            raise AudioError(f"{error} Append 16-bit mono PCM.") from None
        if reader.wav_rate != known_rate:
            self._apply(self._settings.with_config(sample_rate=reader.wav_rate))
        if reader.warning:
            self._session.warn(reader.warning)
        pcm = self._odd_byte + pcm
        whole = len(pcm) // 2 * 2
        self._odd_byte = pcm[whole:]
        return pcm[:whole]

    def _append(self, pcm: bytes) -> None:
        assert self._settings.config.sample_rate
        position = self._position + len(pcm) / 2 / self._settings.config.sample_rate
        limit = self._session.max_seconds
        if not self._settings.server_vad and position - self._turn.start > limit:
            raise LimitError(f"The buffer is over the limit of {limit:g} s. Commit more often.")
        self._position = position
        self._take(self._session.feed(pcm))

    def _commit(self) -> None:
        if self._position - self._turn.start < _LEAST_SECONDS:
            message = "The buffer is empty. Append audio before committing it."
            raise _RefusedEventError(message, "input_audio_buffer_commit_empty")
        self._flush()
        self._end_turn(self._position)
        self._reader, self._odd_byte = PcmReader(), b""

    def _take(self, event: Partial | Final) -> None:
        """Follow the session's event. With server VAD, each utterance is a turn."""
        self._note(event)
        if not self._settings.server_vad:
            self._turn.segments += event.transcript.segments if isinstance(event, Final) else ()
            self._events.deltas(self._turn)
        elif isinstance(event, Final) and event.transcript.segments:
            for segment in event.transcript.segments:
                self._events.speech_started(self._turn, self._origin + segment.start)
                self._turn.segments.append(segment)
                self._end_turn(self._origin + segment.end)
        elif isinstance(event, Partial) and event.start is not None:
            if event.text:
                self._events.speech_started(self._turn, self._origin + event.start)
        elif self._turn.speaking:  # what seemed to be words came to nothing
            self._end_turn(self._position)

    def _flush(self) -> None:
        """Add the utterance in progress to the turn."""
        self._note(final := self._session.flush())
        if (segments := final.transcript.segments) and self._settings.server_vad:
            self._events.speech_started(self._turn, self._origin + segments[0].start)
        self._turn.segments += segments

    def _end_turn(self, end: Seconds) -> None:
        self._events.commit(self._turn, end, self._has_intents)
        self._turn = Turn(end)

    def _note(self, event: Partial | Final) -> None:
        self._events.warnings += event.warnings


def _parse(message: str | bytes) -> _Event:
    try:
        return _Event.model_validate_json(message)
    except ValidationError as error:
        fault = error.errors()[0]
        if place := ".".join(map(str, fault["loc"])):
            raise _RefusedEventError(f"{place}: {fault['msg']}.", "invalid_value", place) from None
        text = f"The message is not a JSON object. {_USAGE}"
        raise _RefusedEventError(text, "invalid_json") from None


def _decoded(audio: str | None) -> bytes:
    if audio is None:
        raise _missing("audio")
    try:
        return base64.b64decode("".join(audio.split()), validate=True)
    except ValueError:
        raise _RefusedEventError("audio: is not base64.", "invalid_value", "audio") from None


def _missing(name: str) -> _RefusedEventError:
    return _RefusedEventError(f"The event needs '{name}'.", "missing_required_parameter", name)


def _explanation(error: Exception, message: str | bytes) -> dict[str, Any]:
    try:
        event_id = _EventId.model_validate_json(message).event_id
    except ValidationError:
        event_id = None
    return {"message": str(error), "event_id": event_id}
