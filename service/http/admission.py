"""Admission control: checks a request's API key, its size and the queue before reading its body."""

import asyncio
import hmac
import logging
import time
import traceback

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from latticework.service.http.errors import ApiError, error_response, server_fault
from latticework.service.runtime.service import Service

_QUEUED_ROUTES = (
    "/v1/audio/transcriptions",
    "/v1/audio/translations",
    "/v1/audio/alignments",
    "/v1/lattices/rescore",
)

_log = logging.getLogger(__name__)


def check_key(service: Service, connection: HTTPConnection) -> None:
    """Raise a 401 error if the server requires an API key and the connection has no valid one."""
    if keys := service.settings.api_key:
        scheme, _, token = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            # Browsers and Vosk's clients cannot add a header to a WebSocket.
            streaming = connection.scope["type"] == "websocket"
            token = connection.query_params.get("api_key", "") if streaming else ""
        secrets = (key.get_secret_value().encode() for key in keys)
        if not any([hmac.compare_digest(token.strip().encode(), secret) for secret in secrets]):  # noqa: C419
            message = "The API key is missing or wrong. Send it as 'Authorization: Bearer KEY'."
            raise ApiError(401, message, "invalid_api_key")


def log_fault(error: Exception) -> None:
    """Log an unexpected exception's type and traceback. Its message may quote a user's words."""
    _log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))


class AdmissionMiddleware:
    """Refuses requests that exceed a limit, answers for crashes, and records every request."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Handle one ASGI connection. WebSockets pass through, and are checked by their route."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status = time.perf_counter(), 0

        async def send_and_note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._admit(scope, receive, send_and_note_status)
        except ApiError as refusal:
            await error_response(refusal)(scope, receive, send_and_note_status)
        except Exception as error:
            log_fault(error)
            if not status:
                await error_response(server_fault())(scope, receive, send_and_note_status)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Check the key and the queue, and then run the request with its upload bounded."""
        service, connection = self._service, HTTPConnection(scope)
        if _path(scope).startswith("/v1/"):
            check_key(service, connection)
        if scope["method"] != "POST":
            return await self._app(scope, receive, send)
        self._check_size(int(connection.headers.get("content-length", 0)))
        if service.full:
            raise ApiError(503, "The server's queue is full. Try again shortly.", "overloaded")
        received, uploading = 0, True

        async def receive_within_limits() -> Message:
            nonlocal received, uploading
            try:
                async with asyncio.timeout(service.settings.idle_seconds if uploading else None):
                    message = await receive()
            except TimeoutError:
                raise ApiError(408, "The upload stalled. Send it again.", "timeout") from None
            received += len(message.get("body", b""))
            uploading = message.get("more_body", False)
            self._check_size(received)
            return message

        service.admitted += 1
        try:
            with service.metrics.admitted.track_inprogress():
                await self._app(scope, receive_within_limits, send)
        finally:
            service.admitted -= 1

    def _check_size(self, size: int) -> None:
        if size > self._service.settings.max_upload_bytes:
            limit = self._service.settings.max_upload_mb
            message = f"The upload is over the limit of {limit:g} MB. Compress or split it."
            raise ApiError(413, message, "limit_exceeded")

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Update the metrics and the log, by route only, since a path is the client's text."""
        route = getattr(scope.get("route"), "path", None)
        route = route or (_path(scope) if _path(scope) in _QUEUED_ROUTES else "other")
        self._service.metrics.requests.labels(route, status).inc()
        self._service.metrics.seconds.labels(route).observe(seconds)
        if route.startswith("/v1/"):
            _log.info("%s %d %.3f s", route, status, seconds)


def _path(scope: Scope) -> str:
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))
