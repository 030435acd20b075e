"""The routes of OpenAI's protocol for transcription and translation."""

from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Annotated, Literal

from fastapi import APIRouter, File, Request, Response
from pydantic import BaseModel

from latticework.decoder.language_codes import fixed_language, language_code, language_name
from latticework.decoder.options import Options, Task
from latticework.decoder.transcript import Transcript
from latticework.service.formats.output_format import media_types
from latticework.service.formats.transcripts import FORMATS
from latticework.service.http import replies
from latticework.service.http.errors import ApiError
from latticework.service.http.events import TranscriptEvents
from latticework.service.http.form_route import FormRoute
from latticework.service.http.forms import TranscriptionForm
from latticework.service.http.state import TheService, run_in_thread
from latticework.service.runtime.catalog import DEFAULT_ALIAS
from latticework.service.runtime.choices import prompt_warnings, refusing_unsupported, task_for
from latticework.service.runtime.service import Service
from latticework.service.streaming.deltas import logprobs

router = APIRouter(prefix="/v1", route_class=FormRoute)

_MEDIA_TYPES = media_types(FORMATS)
_TEXT_RESPONSES = replies.text_responses(*_MEDIA_TYPES.values(), "text/event-stream")
_ONE_SPEAKER = (
    "the audio has speech in one channel, so every segment has the same speaker. To tell voices "
    "apart, send diarize=true."
)


class ModelCard(BaseModel):
    """A model that requests may name."""

    id: str
    object: Literal["model"] = "model"
    created: int = 0
    owned_by: str = "latticework"


class ModelList(BaseModel):
    """The models that the server has loaded."""

    object: Literal["list"] = "list"
    data: list[ModelCard]


@router.get("/models", summary="List the models")
async def models(service: TheService) -> ModelList:
    """List the models. The first is the default, and `whisper-1` is its alias."""
    names = dict.fromkeys([*service.models.entries, DEFAULT_ALIAS])
    return ModelList(data=[ModelCard(id=name) for name in names])


@router.get("/models/{name:path}", summary="Describe a model")
async def model(name: str, service: TheService) -> ModelCard:
    """Describe one model, or answer 404 if no model answers to the name."""
    service.models.or_default(name)
    return ModelCard(id=name)


@router.post(
    "/audio/transcriptions",
    summary="Transcribe audio",
    response_model=replies.Transcription,
    responses=_TEXT_RESPONSES,
)
async def transcribe(
    form: Annotated[TranscriptionForm, File()], request: Request, service: TheService
) -> Response:
    """Transcribe an audio file.

    Warnings, such as for telephone audio, are also in the header `Latticework-Warning`.
    """
    return await _answer("transcribe", form, request, service)


@router.post(
    "/audio/translations",
    summary="Translate audio into English",
    response_model=replies.Translation,
    responses=_TEXT_RESPONSES,
)
async def translate(
    form: Annotated[TranscriptionForm, File()], request: Request, service: TheService
) -> Response:
    """Give English text. Speech in another language needs a multilingual Whisper."""
    return await _answer("translate", form, request, service)


async def _answer(
    task: Task, form: TranscriptionForm, request: Request, service: Service
) -> Response:
    recognizer = service.models.or_default(form.model)
    if not form.is_json and (form.nbest or form.lattice or form.trace):
        message = (
            "Only json and verbose_json can hold nbest, lattice and trace. Choose one of those."
        )
        raise ApiError(400, message, "invalid_value", "response_format")
    spoken, language_warnings = _language(form, fixed_language(recognizer.model))
    warnings = (
        *service.models.warnings(form.model),
        *await form.ignored_fields(request),
        *form.unmet_fields(),
        *prompt_warnings(recognizer.model, form.prompt),
        *language_warnings,
    )
    derived = {"preset", "prompt", "language", "rejection", "classes", "diarize"}
    options = Options(
        **form.model_dump(include=set(vars(Options())) - derived),
        rejection=service.settings.rejection if form.rejection is None else form.rejection,
        classes=await form.given_classes(request),
        diarize=form.diarizes,
        language=spoken,
        task=task_for(recognizer, task, spoken),
        prompt=form.prompt or "",
        preset=form.preset or service.settings.preset,
        keep_lattices=form.lattice,
        max_seconds=service.settings.max_seconds,
    )
    options = service.with_defaults(recognizer, options)

    def warned(transcript: Transcript) -> Transcript:
        channels = {segment.channel for segment in transcript.segments}
        one_label = form.wants_speakers and not form.diarizes and len(channels) == 1
        return replies.warned(transcript, (*warnings, *[_ONE_SPEAKER] * one_label))

    def decode(
        cancelled: Callable[[], bool], on_part: Callable[[Transcript], object] | None
    ) -> Transcript:
        relay = None if on_part is None else lambda part: on_part(warned(part))
        with refusing_unsupported(recognizer.model):
            transcript = recognizer.transcribe(
                form.file.file, options, name="file", on_part=relay, cancelled=cancelled
            )
        service.metrics.audio.inc(transcript.duration)
        return warned(transcript)

    def work(cancelled: Callable[[], bool]) -> Response:
        transcript = decode(cancelled, None)
        language = fixed_language(recognizer.model) or transcript.language
        response = _response(transcript, form, task, language)
        return replies.with_warnings(response, transcript.warnings)

    if form.stream:
        return TranscriptEvents(service, request, form, decode)
    return await run_in_thread(service, request, work)


def _language(form: TranscriptionForm, fixed: str | None) -> tuple[str | None, tuple[str, ...]]:
    """Return the language to decode in, from `language` or `languages`, and any warning."""
    codes = list(dict.fromkeys(map(language_code, form.languages)))
    if not codes:
        return form.language, ()
    if given := language_code(form.language):
        return given, () if given in codes else (
            "'languages' was ignored, in favour of 'language'.",
        )
    if fixed or len(codes) == 1:
        return fixed if fixed in codes else codes[0], ()
    return None, ("'languages' has several, so the language was detected among all the model's.",)


def _response(
    transcript: Transcript, form: TranscriptionForm, task: Task, language: str | None
) -> Response:
    if kind := _MEDIA_TYPES.get(form.response_format):
        key = PureWindowsPath(form.file.filename or "").stem or "audio"
        return Response(FORMATS[form.response_format].write(key, transcript), media_type=kind)
    shape: type[replies.Transcription]
    shape = replies.Translation if task == "translate" else replies.Transcription
    is_diarized = form.wants_speakers and form.response_format != "verbose_json"
    shape = replies.DiarizedTranscription if is_diarized else shape
    reply = shape.of(transcript, form, "audio" if form.lattice else None)
    reply.usage = replies.Usage.of(transcript)
    if form.wants_logprobs:
        reply.logprobs = list(logprobs(transcript.words))
    if is_diarized:
        segments, duration = list(replies.speaker_texts(transcript)), round(transcript.duration, 3)
        reply = reply.model_copy(update={"task": task, "duration": duration, "segments": segments})
    if form.response_format == "verbose_json":
        # As OpenAI's, it names the language of the text, which for a translation is English.
        name = language_name("en" if task == "translate" else language or "unknown")
        reply = reply.model_copy(update={"task": task, "language": name})
        reply.duration = round(transcript.duration, 3)
        reply.segments = list(replies.timed_texts(transcript))
        if form.granularities != ["segment"]:
            reply.words = replies.timed_words(transcript)
    return reply.response()
