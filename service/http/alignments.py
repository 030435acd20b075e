"""The route that aligns audio with a text."""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, File, Request, Response, UploadFile
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from latticework._text import reading, stream_blocks
from latticework.corpus.script import MAX_CHARACTERS, Script
from latticework.decoder.alignment.aligner import TextAligner
from latticework.decoder.alignment.pronunciations import read_added_lexicon
from latticework.decoder.alignment.result import AlignedUtterance, AlignedWord, Gap
from latticework.decoder.language_codes import language_code
from latticework.errors import InputError, LimitError
from latticework.models.lexicon import Lexicon
from latticework.models.model import Model
from latticework.service.formats.alignments import FORMATS, alignment_object
from latticework.service.formats.output_format import media_types
from latticework.service.http.forms import AlignmentForm
from latticework.service.http.replies import text_responses, with_warnings
from latticework.service.http.state import TheService, run_in_thread
from latticework.service.runtime.choices import refusing_unsupported

router = APIRouter(prefix="/v1")

_MAX_TEXT_BYTES = 2 * MAX_CHARACTERS
_MAX_LEXICON_BYTES = 16_000_000
_MEDIA_TYPES = media_types(FORMATS)


class Alignment(BaseModel):
    """The times of a text's words in a recording."""

    duration: float
    score: float | None = Field(None, description="With `exact`, how well the text fits.")
    unknown_words: list[str] | None = Field(None, description="With `exact`, those in no lexicon.")
    utterances: list[AlignedUtterance] | None = Field(
        None, description="With `exact`, a TextGrid's intervals."
    )
    words: list[AlignedWord] = Field(
        description="All the text's words. Unspoken ones have no times."
    )
    gaps: list[Gap] = Field(description="Speech that the text lacks.")
    warnings: list[str] | None = None


@router.post(
    "/audio/alignments",
    summary="Align audio with its text",
    response_model=Alignment,
    responses=text_responses(*_MEDIA_TYPES.values()),
)
async def align(
    form: Annotated[AlignmentForm, File()], request: Request, service: TheService
) -> Response:
    """Find when each word is spoken. The text need only be roughly right.

    The text of another recording is refused as `mismatch`, unless it is said to be `exact`.
    """
    model = service.models.or_default(form.model).model
    ignored = service.models.warnings(form.model) + await form.ignored_fields(request)

    def work(cancelled: Callable[[], bool]) -> Response:
        script, limit = _script(form.text, form.exact), service.settings.max_seconds
        with refusing_unsupported(model):
            language, lexicon = language_code(form.language), _lexicon(model, form.lexicon)
            aligned = TextAligner(model, language=language, lexicon=lexicon).align(
                form.file.file,
                script,
                name="file",
                max_seconds=limit,
                cancelled=cancelled,
                track=form.track,
                exact=form.exact,
            )
        warnings = (
            ignored + aligned.warnings + tuple(x.error for x in aligned.utterances if x.error)
        )
        service.metrics.audio.inc(aligned.duration)
        if kind := _MEDIA_TYPES.get(form.response_format):
            body = FORMATS[form.response_format].write("audio", script, aligned)
            return with_warnings(Response(body, media_type=kind), warnings)
        notes = {"warnings": warnings} if warnings else {}
        return with_warnings(JSONResponse(alignment_object(aligned) | notes), warnings)

    return await run_in_thread(service, request, work)


def _script(text: UploadFile | str, timed: bool) -> Script:
    if isinstance(text, str):
        return Script.of(text.encode(errors="replace").decode(), "text", timed)
    if len(data := text.file.read(_MAX_TEXT_BYTES + 1)) > _MAX_TEXT_BYTES:
        raise LimitError(f"text: is over {_MAX_TEXT_BYTES:,} bytes. Give the part that is spoken.")
    with reading("text"):
        return Script.of_blocks(
            stream_blocks(io.BufferedReader(io.BytesIO(data)), "text"), "text", timed
        )


def _lexicon(model: Model, sent: UploadFile | str | None) -> Lexicon | None:
    if not sent:
        return None
    limit = _MAX_LEXICON_BYTES
    data = sent.encode(errors="replace") if isinstance(sent, str) else sent.file.read(limit + 1)
    if len(data) > limit:
        raise LimitError(f"lexicon: is over {limit:,} bytes. Give the words that the text has.")
    if not data.startswith(b"BZh") and data[:1] not in (b"\x1f", b"\xfd"):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "lexicon")).write_bytes(data)
            try:
                return read_added_lexicon(model, path)
            except InputError as error:
                raise type(error)(str(error).replace(str(path), "lexicon")) from None
    raise InputError("lexicon: is compressed. Send it as plain text.")
