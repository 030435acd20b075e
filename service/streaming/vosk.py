"""vosk-server's WebSocket protocol, translated to and from a `StreamingSession`."""

import io
import wave
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from latticework.decoder.lattice.words import Word
from latticework.decoder.options import MAX_BOOST, Passes, Task
from latticework.decoder.phrases import written_words
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.container import demuxer_for
from latticework.models.settings import Preset
from latticework.service.runtime.settings import MAX_NBEST
from latticework.service.streaming.session import Final, Partial, StreamConfig, StreamingSession

Reply = dict[str, Any]

# These containers' signatures are too long to occur in raw samples by chance.
_COMPRESSED = ("flac", "ogg", "matroska")
_USAGE = 'Send {"config": {"sample_rate": 16000}}, then 16-bit mono PCM as binary, then {"eof": 1}.'


class _Config(BaseModel):
    """The `config` object of a message: Vosk's four fields, then ours."""

    model_config = ConfigDict(allow_inf_nan=False)

    sample_rate: float | None = None
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0, le=MAX_NBEST)
    phrase_list: list[str] | None = None
    model: str | None = None
    hotwords: list[str] = []
    hotword_boost: float = Field(default=0, ge=-MAX_BOOST, le=MAX_BOOST)
    preset: Preset | None = None
    passes: Passes = "all"
    pause: float | None = None
    language: str | None = None
    task: Task = "transcribe"
    prompt: str | None = None


class _Message(BaseModel):
    """A client's text message."""

    config: _Config | None = None
    eof: bool = False
    reset: bool = False


class VoskProtocol:
    """Translates one client's messages. Every message but a configuration gets one reply."""

    def __init__(self, session: StreamingSession) -> None:
        self._session, self._config = session, _Config()
        self.ended = False
        """Whether the client has sent `eof`, after which the transport should close."""

    def handle(self, message: str | bytes) -> Reply | None:
        """Return the reply to a JSON command or a chunk of audio, or None if it has none."""
        if isinstance(message, bytes):
            pcm = message if self._session.started else self._strip_wav_header(message)
            return self._reply(self._session.feed(pcm))
        command = _parse(message)
        if command.config is not None:
            self._configure(**command.config.model_dump(exclude_unset=True))
        self.ended = command.eof
        return self._reply(self._session.flush()) if command.eof or command.reset else None

    def _configure(self, **changes: Any) -> None:
        """Apply these changes. Fields that a message leaves out keep their earlier values."""
        config = self._config = self._config.model_copy(update=changes)
        # In Vosk a phrase list's words may come in any order, and its clients often list a whole
        # vocabulary as one phrase. So each word becomes a phrase.
        words = (word for phrase in config.phrase_list or () for word in written_words(phrase))
        shared = config.model_dump(exclude={"words", "max_alternatives", "phrase_list"})
        phrases, nbest = list(dict.fromkeys(words)), config.max_alternatives
        self._session.configure(StreamConfig(**shared, phrases=phrases, nbest=nbest))

    def _strip_wav_header(self, data: bytes) -> bytes:
        """Remove a WAV header and adopt its sample rate, since many clients send a whole file."""
        if demuxer_for(data) in _COMPRESSED:
            raise AudioError(f"The stream is a compressed file. {_USAGE}")
        if demuxer_for(data) == "wav":
            file = io.BytesIO(data)
            # A header that is cut between chunks passes for a few samples, as it does in Vosk.
            with suppress(EOFError, wave.Error, RuntimeError), wave.open(file) as header:
                if (header.getnchannels(), header.getsampwidth()) != (1, 2):
                    raise AudioError(f"The WAV stream is not 16-bit mono. {_USAGE}")
                self._configure(sample_rate=header.getframerate())
                return data[file.tell() :]
        return data

    def _reply(self, event: Partial | Final) -> Reply:
        warnings = {"warnings": list(event.warnings)} if event.warnings else {}
        if isinstance(event, Partial):
            return {"partial": event.text, **warnings}
        transcript = event.transcript
        if not self._config.max_alternatives:
            return {**self._timed_words(transcript.words), "text": transcript.text, **warnings}
        alternatives = [
            {"confidence": round(-a.cost, 4) + 0.0, **self._timed_words(a.words), "text": a.text}
            for a in transcript.nbest(self._config.max_alternatives)
        ]
        return {"alternatives": alternatives, **warnings}

    def _timed_words(self, words: Sequence[Word]) -> Reply:
        shown = words and self._config.words
        return {"result": list(map(_word_object, words))} if shown else {}


def _word_object(word: Word) -> Reply:
    start, end = round(word.start, 3), round(word.end, 3)
    return {"conf": round(word.confidence, 4), "end": end, "start": start, "word": word.word}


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
