"""The HTTP service."""

from typing import Annotated

import anyio
from fastapi import FastAPI, File, HTTPException, Request, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException as AnyHTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from latticework._parallel import usable_cores
from latticework.decoder.recognizer import Recognizer
from latticework.errors import InputError

MAX_UPLOAD_BYTES = 1 << 30


class Transcription(BaseModel):
    text: str


class _BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        declared = dict(scope.get("headers", ())).get(b"content-length", b"0")
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if max(received, int(declared)) > MAX_UPLOAD_BYTES:
                raise HTTPException(413, "The upload is over 1 GiB. Compress or split the audio.")
            return message

        await self._app(scope, counted, send)


def _error(status: int, message: str) -> JSONResponse:
    return JSONResponse({"error": {"message": message}}, status)


def create_app(recognizer: Recognizer, jobs: int | None = None) -> FastAPI:
    app = FastAPI(title="Latticework")
    app.add_middleware(_BodyLimit)
    workers = anyio.CapacityLimiter(jobs or usable_cores())

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> JSONResponse:
        return _error(400, str(error))

    @app.exception_handler(RequestValidationError)
    async def bad_form(request: Request, error: RequestValidationError) -> JSONResponse:
        return _error(400, "There is no audio. Send it as the multipart field 'file'.")

    @app.exception_handler(AnyHTTPException)
    async def refused(request: Request, error: AnyHTTPException) -> JSONResponse:
        return _error(error.status_code, error.detail)

    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.post("/v1/audio/transcriptions")
    async def transcriptions(file: Annotated[UploadFile, File()]) -> Transcription:
        transcript = await anyio.to_thread.run_sync(
            lambda: recognizer.transcribe(file.file, name="file"), limiter=workers
        )
        return Transcription(text=transcript.text)

    return app
