"""Errors in the shape that OpenAI's clients expect."""

import json
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from latticework.errors import AudioError, Cancelled, InputError, LimitError, MismatchError
from latticework.service.runtime.errors import OverloadedError, UnknownModelError

CLIENT_LEFT = 499  # nginx's status for a client that disconnected
_NO_ROUTE = (
    "There is no such route. The service turns speech into text, at POST /v1/audio/transcriptions "
    "or on a WebSocket: in OpenAI's protocol at /v1/realtime, and in Vosk's at any other path. It "
    "has no speech synthesis, voices, WebRTC or client secrets. See /docs."
)


class ErrorDetail(BaseModel):
    """What went wrong, the field at fault (`param`) if there is one, and a stable `code`."""

    message: str
    type: str
    param: str | None
    code: str | None


class Error(BaseModel):
    """The body of every error reply."""

    error: ErrorDetail


ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Error, "description": "The message gives the cause and the remedy."},
    503: {"model": Error, "description": "The queue is full. Try again after `Retry-After`."},
}


class ApiError(HTTPException):
    """An HTTP error with OpenAI's `code`, and the name of the field at fault in `param`."""

    def __init__(self, status: int, message: str, code: str, param: str | None = None) -> None:
        headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
        super().__init__(status, message, headers.get(status))
        self.code, self.param = code, param


def server_fault() -> ApiError:
    """Return the error that reports an unexpected exception, without its message."""
    return ApiError(500, "The server failed. Its log has the place.", "internal_error")


def to_http_error(error: Exception) -> HTTPException:
    """Return the HTTP error that reports an exception to the client."""
    match error:
        case HTTPException(status_code=404) if not isinstance(error, ApiError):
            return ApiError(404, _NO_ROUTE, "unknown_url")
        case HTTPException():
            return error
        case RequestValidationError():
            first = error.errors()[0]
            field = str(first["loc"][min(1, len(first["loc"]) - 1)])
            upload = field in ("file", "lattice") and first["type"] != "bool_parsing"
            remedy = "Send it as a file, in a multipart form" if upload else "See /docs"
            return ApiError(400, f"'{field}': {first['msg']}. {remedy}.", "invalid_value", field)
        case Cancelled():
            return ApiError(CLIENT_LEFT, str(error), "cancelled")
        case OverloadedError():
            return ApiError(503, str(error), "overloaded")
        case UnknownModelError():
            return ApiError(404, str(error), "model_not_found", error.field)
        case LimitError():
            return ApiError(413, str(error), "limit_exceeded")
        case MismatchError():
            return ApiError(400, str(error), "mismatch", "text")
        case AudioError():
            return ApiError(400, str(error), "invalid_audio", "file")
    return ApiError(400, str(error), "invalid_value")


def error_body(error: Exception) -> dict[str, Any]:
    """Return the JSON object that reports an exception."""
    refusal = to_http_error(error)
    kind = "server_error" if refusal.status_code >= 500 else "invalid_request_error"
    param, code = getattr(refusal, "param", None), getattr(refusal, "code", None)
    return {"error": {"message": refusal.detail, "type": kind, "param": param, "code": code}}


def error_response(error: Exception) -> Response:
    """Return the HTTP response that reports an exception."""
    refusal = to_http_error(error)
    body = json.dumps(error_body(refusal))
    return Response(body, refusal.status_code, refusal.headers, "application/json")


def handle_errors(app: FastAPI) -> None:
    """Make the application report validation errors and our own exceptions in OpenAI's shape."""

    async def handler(request: Request, error: Exception) -> Response:
        return error_response(error)

    for kind in (HTTPException, RequestValidationError, InputError, Cancelled):
        app.add_exception_handler(kind, handler)
