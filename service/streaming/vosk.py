"""vosk-server's WebSocket protocol, translated to and from a `StreamingSession`."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from latticework.decoder.options import Passes, Task
from latticework.errors import AudioError, InputError, LatticeworkError
from latticework.models.settings import Preset
from latticework.service.formats.vosk_results import final_object, phrase_options
from latticework.service.runtime.choices import unknown_field_warnings
from latticework.service.runtime.settings import MAX_NBEST
from latticework.service.streaming.fields import Boost, Classes, Rejection
from latticework.service.streaming.pcm import PcmReader
from latticework.service.streaming.session import Final, Partial, StreamConfig, StreamingSession

Reply = dict[str, Any]

_USAGE = 'Send {"config": {"sample_rate": 16000}}, then 16-bit mono PCM as binary, then {"eof": 1}.'


class _Config(BaseModel):
    """The `config` object of a message: Vosk's four fields, then ours."""

    model_config = ConfigDict(allow_inf_nan=False, extra="allow")

    sample_rate: float | None = None
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0, le=MAX_NBEST)
    phrase_list: list[str] | None = None
    model: str | None = None
    hotwords: list[str] = []
    hotword_boost: Boost = 0
    rejection: Rejection | None = None
    classes: Classes = {}
    preset: Preset | None = None
    passes: Passes = "all"
    pause: float | None = None
    language: str | None = None
    task: Task = "transcribe"
    prompt: str | None = None


class _Message(BaseModel):
    """A client's text message."""

    model_config = ConfigDict(extra="allow")

    config: _Config | None = None
    eof: bool = False
    reset: bool = False


class VoskProtocol:
    """Translates one client's messages. Every message but a configuration gets one reply."""

    def __init__(self, session: StreamingSession) -> None:
        self._session, self._config = session, _Config()
        self._reader = PcmReader()
        self.ended = False
        """Whether the client has sent `eof`, after which the transport should close."""

    def greeting(self) -> list[str]:
        """Return no message, since the client speaks first."""
        return []

    def replies(self, message: str | bytes) -> list[str]:
        """Return the reply of `handle`, if there is one, as JSON."""
        reply = self.handle(message)
        return [] if reply is None else [json.dumps(reply, ensure_ascii=False)]

    def handle(self, message: str | bytes) -> Reply | None:
        """Return the reply to a JSON command or a chunk of audio, or None if it has none."""
        if isinstance(message, bytes):
            return self._reply(self._feed(message))
        command = _parse(message)
        if (config := command.config) is not None:
            self._configure(
                **config.model_dump(exclude_unset=True, include={*_Config.model_fields})
            )
            self._reader = PcmReader()
        for part in filter(None, (command, command.config)):
            known = type(part).model_fields
            self._session.warn(*unknown_field_warnings(part.model_extra or (), known))
        self.ended = command.eof
        return self._reply(self._session.flush()) if command.eof or command.reset else None

    def last_words(self) -> list[str]:
        """Return the messages to send before the server ends the stream: any last final, as JSON.

        It decodes, so it blocks as `handle` does. It returns none if that fails or is cancelled.
        """
        try:
            final = self._session.flush()
        except LatticeworkError:
            return []
        reply = self._reply(final)
        return [json.dumps(reply, ensure_ascii=False)] if final.transcript.words else []

    def abandon(self) -> None:
        """Free the stream of a client that has left, without decoding. Log unfinished speech."""
        self._session.abandon()

    def _feed(self, data: bytes) -> Partial | Final:
        reader, known_rate = self._reader, self._reader.wav_rate
        try:
            pcm = reader.read(data)
        except AudioError as error:
            raise AudioError(f"{error} {_USAGE}") from None
        if reader.wav_rate != known_rate:
            self._configure(sample_rate=reader.wav_rate)
        if reader.warning:
            self._session.warn(reader.warning)
        return self._session.feed(pcm)

    def _configure(self, **changes: Any) -> None:
        """Apply these changes. Fields that a message leaves out keep their earlier values."""
        config = self._config = self._config.model_copy(update=changes)
        shared = config.model_dump(exclude={"words", "max_alternatives", "phrase_list"})
        shared |= phrase_options(config.phrase_list or ())
        shared |= config.model_dump(include={"rejection"}, exclude_none=True)
        self._session.configure(StreamConfig(**shared, nbest=config.max_alternatives))

    def _reply(self, event: Partial | Final) -> Reply:
        warnings = {"warnings": list(event.warnings)} if event.warnings else {}
        if isinstance(event, Partial):
            return {"partial": event.text, **warnings}
        config = self._config
        return final_object(event.transcript, config.words, config.max_alternatives) | warnings


def _parse(text: str) -> _Message:
    try:
        message = _Message.model_validate_json(text)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "A text message"
        raise InputError(f"{place}: {fault['msg']}. {_USAGE}") from None
    if message.config is None and not (message.eof or message.reset):
        raise InputError(f"The text message means nothing here. {_USAGE}")
    return message
