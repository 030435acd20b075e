"""The settings of a Realtime transcription session, in OpenAI's current shape and its beta one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from latticework.decoder.options import Passes
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.models.settings import Preset
from latticework.service.runtime.choices import unknown_field_warnings
from latticework.service.streaming.fields import Boost, Classes, Rejection
from latticework.service.streaming.session import StreamConfig

Encoding = Literal["audio/pcm", "audio/pcmu", "audio/pcma"]

LONGEST_PAUSE = 30
_SHORTEST_PAUSE = 0.05
_PCM_RATE, _G711_RATE = 24000, 8000
_LOGPROBS = "item.input_audio_transcription.logprobs"
_BETA_ENCODINGS: dict[str, Encoding] = {
    "pcm16": "audio/pcm",
    "g711_ulaw": "audio/pcmu",
    "g711_alaw": "audio/pcma",
}
# At OpenAI these have no VAD, so a client that names one commits its own turns.
_MODELS_WITHOUT_VAD = ("gpt-live-transcribe", "gpt-realtime-whisper")


class _Part(BaseModel):
    """An object within `session`. Its fields of type `Any` are accepted and not used."""

    model_config = ConfigDict(allow_inf_nan=False, extra="allow")

    def warnings(self) -> Iterator[str]:
        """Yield warnings for what is ignored here, and in the objects within."""
        yield from unknown_field_warnings(self.model_extra or (), type(self).model_fields)
        for _, value in self:
            if isinstance(value, _Part):
                yield from value.warnings()


class _Format(_Part):
    """The audio's encoding. OpenAI takes PCM only at 24 kHz, but any rate works here."""

    type: Encoding | None = None
    rate: int | None = Field(default=None, ge=MIN_RATE, le=MAX_RATE)


class _Transcription(_Part):
    """The model, and the hints for it."""

    model: str | None = None
    language: str | None = None
    languages: list[str] | None = None
    prompt: str | None = None
    keywords: list[str] | None = None
    delay: Any = None

    def warnings(self) -> Iterator[str]:
        """Also warn of several languages."""
        yield from super().warnings()
        if len(set(self.languages or ())) > 1:
            yield "'languages' has several, so it was ignored."


class _TurnDetection(_Part):
    """How the server ends turns."""

    type: Literal["server_vad", "semantic_vad"] | None = None
    silence_duration_ms: float | None = Field(default=None, ge=0)
    threshold: Any = None
    prefix_padding_ms: Any = None
    eagerness: Any = None
    idle_timeout_ms: Any = None
    create_response: Any = None
    interrupt_response: Any = None

    def warnings(self) -> Iterator[str]:
        """Also warn of semantic VAD."""
        yield from super().warnings()
        if self.type == "semantic_vad":
            yield "there is no 'semantic_vad' here, so turns end at pauses, as with 'server_vad'."


class _Input(_Part):
    """The current shape's `audio.input`."""

    format: _Format | None = None
    transcription: _Transcription | None = None
    turn_detection: _TurnDetection | None = None
    noise_reduction: Any = None


class _Audio(_Part):
    """The current shape's `audio`."""

    input: _Input | None = None


class _OwnFields(_Part):
    """The fields of `StreamConfig` that OpenAI lacks."""

    preset: Preset | None = None
    passes: Passes = "all"
    hotword_boost: Boost = 0
    phrases: list[str] = []
    rejection: Rejection | None = None
    classes: Classes = {}


class SessionUpdate(_OwnFields):
    """The `session` of an update, in either shape."""

    audio: _Audio | None = None
    include: list[Literal["item.input_audio_transcription.logprobs"]] | None = None
    hotwords: list[str] | None = None
    input_audio_format: Literal["pcm16", "g711_ulaw", "g711_alaw"] | None = None
    input_audio_transcription: _Transcription | None = None
    turn_detection: _TurnDetection | None = None
    input_audio_noise_reduction: Any = None
    modalities: Any = None
    type: Any = None
    id: Any = None
    object: Any = None


@dataclass(frozen=True)
class RealtimeSettings:
    """A session's effective settings."""

    config: StreamConfig
    encoding: Encoding = "audio/pcm"
    server_vad: bool = True
    """False if only the client's commits end turns."""
    logprobs: bool = False

    @classmethod
    def initial(cls, model: str | None) -> Self:
        """Return OpenAI's defaults, for the model that the address names."""
        config = StreamConfig(model=model, sample_rate=_PCM_RATE)
        return cls(config, server_vad=model not in _MODELS_WITHOUT_VAD)

    def with_config(self, **changes: Any) -> Self:
        """Return the settings with these fields of `config` replaced."""
        return replace(self, config=replace(self.config, **changes))

    def updated(self, update: SessionUpdate) -> Self:
        """Return the settings after an update. Fields that it leaves out keep their values."""
        current = (update.audio and update.audio.input) or _Input()
        own = update.model_dump(exclude_unset=True, include=set(_OwnFields.model_fields))
        new = self.with_config(**own)
        if "include" in update.model_fields_set:
            new = replace(new, logprobs=bool(update.include))
        if update.input_audio_format:
            new = new._with_format(_Format(type=_BETA_ENCODINGS[update.input_audio_format]))
        if current.format:
            new = new._with_format(current.format)
        hints = current.transcription or update.input_audio_transcription or _Transcription()
        new = new._with_hints(hints)
        if "keywords" in hints.model_fields_set or "hotwords" in update.model_fields_set:
            new = new.with_config(hotwords=[*(update.hotwords or ()), *(hints.keywords or ())])
        for part in (update, current):
            if "turn_detection" in part.model_fields_set:
                new = new._with_turn_detection(part.turn_detection)
        return new

    def described(self, beta: bool, default_pause: float) -> dict[str, Any]:
        """Return the fields of `session` in a server's event."""
        config = self.config
        hints = {"model": config.model, "language": config.language, "prompt": config.prompt}
        silence = round(1000 * (config.pause or default_pause))
        turns = {"type": "server_vad", "silence_duration_ms": silence} if self.server_vad else None
        include = {"include": [_LOGPROBS] if self.logprobs else None}
        if beta:
            [name] = (name for name, kind in _BETA_ENCODINGS.items() if kind == self.encoding)
            flat = {"input_audio_format": name, "input_audio_transcription": hints}
            return {**flat, "turn_detection": turns, **include}
        rate = {"rate": config.sample_rate} if self.encoding == "audio/pcm" else {}
        audio = {
            "format": {"type": self.encoding, **rate},
            "transcription": {**hints, "keywords": list(config.hotwords)},
            "turn_detection": turns,
            "noise_reduction": None,
        }
        return {"type": "transcription", "audio": {"input": audio}, **include}

    def _with_format(self, given: _Format) -> Self:
        encoding = given.type or "audio/pcm"
        rate = (given.rate or _PCM_RATE) if encoding == "audio/pcm" else _G711_RATE
        return replace(self.with_config(sample_rate=rate), encoding=encoding)

    def _with_hints(self, hints: _Transcription) -> Self:
        changes = hints.model_dump(exclude_unset=True, include={"language", "prompt"})
        if "languages" in hints.model_fields_set and not hints.language:
            languages = set(hints.languages or ())
            changes["language"] = languages.pop() if len(languages) == 1 else None
        new = self.with_config(model=hints.model or self.config.model, **changes)
        loses_vad = hints.model in _MODELS_WITHOUT_VAD and hints.model != self.config.model
        return replace(new, server_vad=False) if loses_vad else new

    def _with_turn_detection(self, given: _TurnDetection | None) -> Self:
        pause = self.config.pause if given else None
        if given and given.silence_duration_ms is not None:
            pause = min(max(given.silence_duration_ms / 1000, _SHORTEST_PAUSE), LONGEST_PAUSE)
        return replace(self.with_config(pause=pause), server_vad=given is not None)
