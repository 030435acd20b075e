"""The route that aligns audio with a text."""

import io
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, File, Request, Response, UploadFile
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from latticework._text import reading, stream_blocks
from latticework.corpus.script import MAX_CHARACTERS, Script
from latticework.decoder.alignment.aligner import TextAligner
from latticework.decoder.alignment.result import AlignedWord, Gap
from latticework.errors import LimitError
from latticework.service.formats.alignments import plain, written
from latticework.service.http.forms import AlignmentForm
from latticework.service.http.replies import with_warnings
from latticework.service.http.state import TheService

router = APIRouter(prefix="/v1")

_MAX_TEXT_BYTES = 2 * MAX_CHARACTERS
_OTHER_CONTENT: dict[str, Any] = {
    kind: {"schema": {"type": "string"}} for kind in ("text/plain", "text/vtt")
}


class Alignment(BaseModel):
    duration: float
    words: list[AlignedWord] = Field(description="All of the text's. Unspoken ones have no times.")
    gaps: list[Gap] = Field(description="Speech that the text lacks.")
    warnings: list[str] | None = None


@router.post(
    "/audio/alignments",
    summary="Align audio with its text",
    response_model=Alignment,
    responses={200: {"content": _OTHER_CONTENT}},
)
async def align(
    form: Annotated[AlignmentForm, File()], request: Request, service: TheService
) -> Response:
    """The text need only be roughly right. That of another recording is refused as `mismatch`."""
    model = service.models.or_default(form.model).model

    def work(cancelled: Callable[[], bool]) -> Response:
        script, limit = _script(form.text), service.settings.max_seconds
        aligned = TextAligner(model, language=form.language or None).align(
            form.file.file, script, name="file", max_seconds=limit, cancelled=cancelled
        )
        service.metrics.audio.inc(aligned.duration)
        if form.response_format == "json":
            notes = {"warnings": aligned.warnings} if aligned.warnings else {}
            return with_warnings(JSONResponse(plain(aligned) | notes), aligned.warnings)
        kind = "text/vtt" if form.response_format == "vtt" else "text/plain"
        body = written(form.response_format, "audio", script, aligned)
        return with_warnings(Response(body, media_type=kind), aligned.warnings)

    return await service.run(request, work)


def _script(text: UploadFile | str) -> Script:
    if isinstance(text, str):
        return Script.of(text.encode(errors="replace").decode(), "text")
    if len(data := text.file.read(_MAX_TEXT_BYTES + 1)) > _MAX_TEXT_BYTES:
        raise LimitError(f"text: is over {_MAX_TEXT_BYTES:,} bytes. Give the part that is spoken.")
    with reading("text"):
        return Script.of_blocks(stream_blocks(io.BufferedReader(io.BytesIO(data)), "text"), "text")
