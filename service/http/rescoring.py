"""The route that rescores a lattice."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, File, Request, Response

from latticework.decoder.formats.reading import read_upload
from latticework.decoder.options import Options
from latticework.decoder.stored_rescoring import StoredRescorer
from latticework.service.http.errors import ApiError
from latticework.service.http.forms import RescoringForm
from latticework.service.http.replies import Transcription, timed_words, warned, with_warnings
from latticework.service.http.state import TheService, run_in_thread
from latticework.service.runtime.choices import refusing_unsupported

router = APIRouter(prefix="/v1")


@router.post("/lattices/rescore", summary="Rescore a lattice", response_model=Transcription)
async def rescore(
    form: Annotated[RescoringForm, File()], request: Request, service: TheService
) -> Response:
    """Replace a lattice's language costs and, if the audio is sent, its acoustic costs.

    The reply has the best path (`text`, `words`), the `nbest` list and the new `lattice`.
    """
    model = service.models.or_default(form.model).model
    language = service.lms[form.lm] if form.lm else None
    if form.passes == "acoustic" and form.file is None:
        message = "Acoustic rescoring needs the audio. Send it as 'file'."
        raise ApiError(400, message, "invalid_value", "file")
    ignored = service.models.warnings(form.model) + await form.ignored_fields(request)

    def work(cancelled: Callable[[], bool]) -> Response:
        file = read_upload(form.lattice.file, "lattice", service.settings.max_lattice_bytes)
        options = Options(
            **form.model_dump(include=set(vars(Options()))),
            keep_lattices=True,
            max_seconds=service.settings.max_seconds,
            cancelled=cancelled,
        )
        with refusing_unsupported(model):
            rescorer, audio = StoredRescorer(model, language), form.file.file if form.file else None
            transcript = warned(rescorer(file, audio, options, "file"), ignored)
        reply = Transcription.of(transcript, form, file.id.encode(errors="replace").decode())
        reply.words = timed_words(transcript)
        return with_warnings(reply.response(), transcript.warnings)

    return await run_in_thread(service, request, work)
