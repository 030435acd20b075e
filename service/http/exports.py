"""The route that writes a corrected transcript as text, subtitles, a TextGrid or JSON."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Annotated, Literal

from fastapi import APIRouter, File, Request, Response, UploadFile
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from latticework.decoder.language_codes import language_code
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript
from latticework.errors import LimitError
from latticework.service.formats import alignments, transcripts
from latticework.service.http.errors import ApiError
from latticework.service.http.replies import text_responses
from latticework.service.http.state import TheService, run_in_thread

router = APIRouter(prefix="/v1")

_MAX_WORDS, _MAX_MEGABYTES, _MAX_SPEAKERS = 200_000, 32, 1000
_LEAST_SECONDS = 0.002  # times are written in milliseconds, and a word must not vanish
_BREAKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")

_Line = Annotated[str, AfterValidator(lambda text: _BREAKS.sub(" ", text).strip())]
_Time = Annotated[float, Field(ge=0, le=1e6)]


class _Word(BaseModel):
    """A word of a transcript to export."""

    model_config = ConfigDict(allow_inf_nan=False)

    word: _Line = Field(max_length=10_000)
    start: _Time
    end: _Time
    confidence: float = Field(1, ge=0, le=1)
    speaker: Annotated[_Line, Field(max_length=200)] | None = None
    paragraph: int = 0


class _Corrected(BaseModel):
    """A transcript to export, in the shape of a JSON result."""

    id: str = "audio"
    duration: _Time = 0
    language: Annotated[str, Field(max_length=100)] | None = None
    words: list[_Word] = Field(max_length=_MAX_WORDS, fail_fast=True)


class ExportForm(BaseModel):
    """A transcript, and the format to write it in."""

    transcript: UploadFile = Field(
        description="A JSON object with `words`, in order. Each has `word`, `start` and `end`, and "
        "may have `confidence`, `speaker` and a `paragraph` number."
    )
    response_format: Literal["text", "srt", "vtt", "textgrid", "json"] = "text"


@router.post(
    "/transcripts/export",
    summary="Write a transcript in another format",
    responses=text_responses("text/plain", "text/vtt"),
)
async def export(
    form: Annotated[ExportForm, File()], request: Request, service: TheService
) -> Response:
    """Write up to 200,000 words, in up to 32 MB of JSON, as `transcribe --format` would."""

    def work(cancelled: Callable[[], bool]) -> Response:
        corrected, name = _read(form.transcript), form.response_format
        segments = list(_segments(corrected))
        transcript = Transcript.of(segments, corrected.duration)
        if name == "textgrid":
            return Response(_textgrid(transcript), media_type="text/plain")
        row = transcripts.FORMATS[name]
        if name == "text":
            body = "\n".join(row.write(corrected.id, Transcript((one,))) for one in segments)
        else:
            body = row.write(corrected.id, transcript)
        return Response(body, media_type=row.media_type or "application/json")

    return await run_in_thread(service, request, work)


def _read(upload: UploadFile) -> _Corrected:
    limit = _MAX_MEGABYTES << 20
    if len(data := upload.file.read(limit + 1)) > limit:
        raise LimitError(f"transcript: is over {_MAX_MEGABYTES} MB. Split it.")
    try:
        corrected = _Corrected.model_validate_json(data.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        if (first["type"], first["loc"]) == ("too_long", ("words",)):
            raise LimitError(f"transcript: has over {_MAX_WORDS:,} words. Split it.") from None
        place = ".".join(map(str, ["transcript", *first["loc"]]))
        raise _refusal(f"{place}: {first['msg']}. See /docs.") from None
    if len({word.speaker for word in corrected.words}) > _MAX_SPEAKERS:
        raise LimitError(f"transcript: has over {_MAX_SPEAKERS:,} speakers. Split it.")
    latest = 0.0
    for number, word in enumerate(corrected.words):
        if word.end < latest:
            raise _refusal(
                f"transcript.words.{number}: ends before an earlier word starts. Sort them."
            )
        if word.end < word.start:
            raise _refusal(f"transcript.words.{number}: ends before it starts. Correct its times.")
        latest = max(latest, word.start)
    return corrected


def _refusal(message: str) -> ApiError:
    return ApiError(400, message, "invalid_value", "transcript")


def _segments(corrected: _Corrected) -> Iterator[Segment]:
    """Yield a segment for each paragraph, without empty words, and with overlaps removed."""
    language, end = language_code(corrected.language), 0.0
    given = (word for word in corrected.words if word.word)
    for (_, speaker), run in groupby(given, lambda word: (word.paragraph, word.speaker or None)):
        words = []
        for word in run:
            start = max(word.start, end)
            end = max(word.end, start + _LEAST_SECONDS)
            words.append(Word(word.word, start, end, word.confidence, speaker))
        yield Segment(words[0].start, end, tuple(words), language=language, speaker=speaker)


def _textgrid(transcript: Transcript) -> str:
    tiers: dict[str, list[tuple[float, float, str]]] = {}
    for word in transcript.words:
        tiers.setdefault(word.speaker or "words", []).append((word.start, word.end, word.word))
    return alignments.textgrid(tiers or {"words": []}, transcript.duration)
