"""One conversation in vosk-server's protocol: a reply to each message but the configuration."""

import io
import wave
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from latticework.decoder.lattice.words import Word
from latticework.decoder.options import MAX_BOOST, Options, Passes
from latticework.decoder.phrases import written_words
from latticework.decoder.streaming.stream import Stream
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import AudioError, InputError
from latticework.frontend.audio.container import demuxer_for
from latticework.models.settings import Preset
from latticework.service.http.forms import MAX_NBEST
from latticework.service.http.state import Service

Reply = dict[str, Any]

_WHOLE_FILES = ("flac", "ogg", "matroska")  # their signatures are too long to be samples by chance


class Config(BaseModel):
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


class _Message(BaseModel):
    config: Config | None = None
    eof: bool = False
    reset: bool = False


class VoskProtocol:
    def __init__(self, service: Service, cancelled: Callable[[], bool]) -> None:
        self._service, self._cancelled = service, cancelled
        self._config = Config()
        self._stream: Stream | None = None
        self._rate = 0.0
        self._held: list[Segment] = []  # ended by a new configuration, which gets no reply
        self.ended = False

    def command(self, text: str) -> Reply | None:
        try:
            message = _Message.model_validate_json(text)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{'.'.join(map(str, fault['loc'])) or 'A text message'}: {fault['msg']}. {_USAGE}"
            ) from None
        if message.config is None and not (message.eof or message.reset):
            raise InputError(f"The text message means nothing here. {_USAGE}")
        if self._stream:
            self._held += self._stream.finish()
        if message.config is not None:
            self._config = self._config.model_copy(
                update=message.config.model_dump(exclude_unset=True)
            )
            self._stream = None
        self.ended = message.eof
        return self._result([]) if message.eof or message.reset else None

    def audio(self, data: bytes) -> Reply:
        warnings: Sequence[str] = ()
        if self._stream is None:
            data = self._without_header(data)
            self._stream = self._open()
            warnings = self._stream.warnings
        segments = self._stream.feed(data)
        self._service.metrics.audio.inc(len(data) / 2 / self._rate)
        reply = (
            self._result(segments) if segments or self._held else {"partial": self._stream.partial}
        )
        return reply | ({"warnings": list(warnings)} if warnings else {})

    def _without_header(self, data: bytes) -> bytes:
        """Many clients send a WAV file as it is. Its header then gives the rate."""
        if demuxer_for(data) in _WHOLE_FILES:
            raise AudioError(f"The stream is a compressed file. {_USAGE}")
        if demuxer_for(data) == "wav":
            file = io.BytesIO(data)
            # A header that is cut between chunks passes for a few samples, as it does in Vosk.
            with suppress(EOFError, wave.Error, RuntimeError), wave.open(file) as header:
                if (header.getnchannels(), header.getsampwidth()) != (1, 2):
                    raise AudioError(f"The WAV stream is not 16-bit mono. {_USAGE}")
                self._config.sample_rate = header.getframerate()
                return data[file.tell() :]
        return data

    def _open(self) -> Stream:
        config, settings = self._config, self._service.settings
        recognizer = self._service.models.or_default(config.model)
        rates = (
            config.sample_rate,
            settings.stream_rate,
            recognizer.model.manifest.frontend.sample_rate,
        )
        self._rate = next(rate for rate in rates if rate is not None)
        options = Options(
            preset=config.preset or settings.preset,
            passes=config.passes,
            hotwords=config.hotwords,
            hotword_boost=config.hotword_boost,
            phrases=_in_any_order(config.phrase_list or []),
            nbest=config.max_alternatives,
            cancelled=self._cancelled,
        )
        pause = settings.stream_pause if config.pause is None else config.pause
        return recognizer.stream(self._rate, options, pause=pause)

    def _result(self, segments: list[Segment]) -> Reply:
        transcript, self._held = Transcript.of(self._held + segments), []
        if self._config.max_alternatives:
            found = transcript.nbest(self._config.max_alternatives)
            return {
                "alternatives": [
                    {"confidence": round(-a.cost, 4) + 0.0, **self._words(a.words), "text": a.text}
                    for a in found
                ]
            }
        return {**self._words(transcript.words), "text": transcript.text}

    def _words(self, words: Sequence[Word]) -> Reply:
        result = [
            {
                "conf": round(w.confidence, 4),
                "end": round(w.end, 3),
                "start": round(w.start, 3),
                "word": w.word,
            }
            for w in words
        ]
        return {"result": result} if result and self._config.words else {}


def _in_any_order(phrases: list[str]) -> list[str]:
    """Vosk lets a list's words come in any order, and its clients list a vocabulary as
    one phrase.
    """
    return list(dict.fromkeys(word for phrase in phrases for word in written_words(phrase)))


_USAGE = 'Send {"config": {"sample_rate": 16000}}, then 16-bit mono PCM as binary, then {"eof": 1}.'
