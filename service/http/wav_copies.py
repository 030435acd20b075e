"""The route that converts audio to plain WAV, in which the editor can seek and cut exactly."""

import tempfile
import wave
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Annotated

import numpy as np
from fastapi import APIRouter, File, Request, Response, UploadFile
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from latticework.decoder.options import Options
from latticework.errors import LimitError
from latticework.frontend.audio.reading import Recording, open_audio
from latticework.service.http.forms import Track
from latticework.service.http.replies import with_warnings
from latticework.service.http.state import TheService, run_in_thread

router = APIRouter(prefix="/v1")

_RATE = 16_000
_MAX_HOURS = 37  # a WAV file's size has 32 bits
_CHUNK_BYTES = 1 << 20


class WavForm(BaseModel):
    """A recording to convert."""

    file: UploadFile = Field(description="The audio.")
    track: Track = None


@router.post(
    "/audio/wav",
    summary="Convert audio to WAV",
    response_class=Response,
    responses={200: {"content": {"audio/wav": {"schema": {"type": "string", "format": "binary"}}}}},
)
async def wav(form: Annotated[WavForm, File()], request: Request, service: TheService) -> Response:
    """Return the audio as 16-bit mono PCM at 16 kHz, after a header of 44 bytes.

    Its clock is that of the file's transcripts. An hour takes 115 MB.
    """

    def work(cancelled: Callable[[], bool]) -> Response:
        limit = service.settings.max_seconds
        with (
            ExitStack() as on_error,
            open_audio(form.file.file, "file", limit, form.track) as audio,
        ):
            copy = on_error.enter_context(tempfile.TemporaryFile())
            _write(audio, copy, Options(cancelled=cancelled))
            on_error.pop_all()
        headers = {"Content-Length": str(copy.tell())}
        response = StreamingResponse(_chunks(copy), headers=headers, media_type="audio/wav")
        return with_warnings(response, audio.warnings)

    return await run_in_thread(service, request, work)


def _write(recording: Recording, file: IO[bytes], options: Options) -> None:
    with wave.open(file, "wb") as writer:
        writer.setparams((1, 2, _RATE, 0, "NONE", ""))
        for block in recording.blocks(_RATE):
            options.check_cancelled()
            if recording.seconds_read > 3600 * _MAX_HOURS:
                raise LimitError(
                    f"file: lasts over {_MAX_HOURS} hours, the most for WAV. Split it."
                )
            samples = np.rint(block * 32768).clip(-32768, 32767).astype(np.int16)
            writer.writeframesraw(samples.tobytes())


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
