"""The routes of OpenAI's transcription protocol."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, File, Request, Response
from pydantic import BaseModel

from latticework.decoder.options import Options
from latticework.decoder.transcript import Transcript
from latticework.service.formats.output_format import media_types
from latticework.service.formats.transcripts import FORMATS
from latticework.service.http import replies
from latticework.service.http.errors import ApiError
from latticework.service.http.forms import TranscriptionForm
from latticework.service.http.state import TheService, run_in_thread
from latticework.service.runtime.catalog import DEFAULT_ALIAS

router = APIRouter(prefix="/v1")

_LANGUAGE_NAMES = {"en": "english"}
_MEDIA_TYPES = media_types(FORMATS)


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


@router.get("/models/{name}", summary="Describe a model")
async def model(name: str, service: TheService) -> ModelCard:
    """Describe one model, or answer 404 if the server does not have it."""
    service.models.or_default(name)
    return ModelCard(id=name)


@router.post(
    "/audio/transcriptions",
    summary="Transcribe audio",
    response_model=replies.Transcription,
    responses=replies.text_responses(*_MEDIA_TYPES.values(), "text/event-stream"),
)
async def transcribe(
    form: Annotated[TranscriptionForm, File()], request: Request, service: TheService
) -> Response:
    """Transcribe an audio file.

    Warnings, such as for telephone audio, are also in the header `Latticework-Warning`.
    """
    recognizer = service.models.or_default(form.model)
    language = str(recognizer.model.manifest.provenance.get("language", "unknown"))
    is_json = not form.stream and form.response_format not in _MEDIA_TYPES
    if not is_json and (form.nbest or form.lattice or form.trace):
        message = (
            "Only json and verbose_json can hold nbest, lattice and trace. Choose one of those."
        )
        raise ApiError(400, message, "invalid_value", "response_format")
    options = Options(
        **form.model_dump(include=set(vars(Options())) - {"preset"}),
        preset=form.preset or service.settings.preset,
        keep_lattices=form.lattice,
        max_seconds=service.settings.max_seconds,
    )

    def work(cancelled: Callable[[], bool]) -> Response:
        audio = form.file.file
        transcript = recognizer.transcribe(audio, options, name="file", cancelled=cancelled)
        service.metrics.audio.inc(transcript.duration)
        asked = (form.language or language).lower().replace("_", "-").partition("-")[0]
        if language != "unknown" and asked not in (language, _LANGUAGE_NAMES.get(language), "auto"):
            note = f"the model's language is '{language}', not the one that was asked for."
            transcript = replace(transcript, warnings=(*transcript.warnings, note))
        response = _response(transcript, form, _LANGUAGE_NAMES.get(language, language))
        return replies.with_warnings(response, transcript.warnings)

    return await run_in_thread(service, request, work)


def _response(transcript: Transcript, form: TranscriptionForm, language: str) -> Response:
    if form.stream:
        events = [
            {"type": "transcript.text.delta", "delta": transcript.text},
            {"type": "transcript.text.done", "text": transcript.text},
        ]
        body = "".join(f"data: {json.dumps(event)}\n\n" for event in events)
        return Response(body, media_type="text/event-stream")
    if kind := _MEDIA_TYPES.get(form.response_format):
        return Response(FORMATS[form.response_format].write("audio", transcript), media_type=kind)
    reply = replies.Transcription.of(transcript, form, "audio" if form.lattice else None)
    if form.response_format == "verbose_json":
        reply.task, reply.language = "transcribe", language
        reply.duration = round(transcript.duration, 3)
        reply.segments = list(replies.timed_texts(transcript))
        if form.granularities != ["segment"]:
            reply.words = replies.timed_words(transcript)
    return reply.response()
