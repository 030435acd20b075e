"""Everything that is decided before a request's body is read: its key, its size and its place."""

import asyncio
import hmac
import logging
import time
import traceback

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from latticework.service.http.errors import ApiError, error_response
from latticework.service.runtime.service import Service

_QUEUED_ROUTES = ("/v1/audio/transcriptions", "/v1/audio/alignments", "/v1/lattices/rescore")

_log = logging.getLogger(__name__)


def check_key(service: Service, connection: HTTPConnection) -> None:
    if keys := service.settings.api_key:
        scheme, _, given = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            # Browsers and Vosk's clients cannot add a header to a WebSocket.
            streaming = connection.scope["type"] == "websocket"
            given = connection.query_params.get("api_key", "") if streaming else ""
        secrets = (key.get_secret_value().encode() for key in keys)
        if not any([hmac.compare_digest(given.strip().encode(), secret) for secret in secrets]):  # noqa: C419
            message = "The API key is missing or wrong. Send it as 'Authorization: Bearer KEY'."
            raise ApiError(401, message, "invalid_api_key")


def log_fault(error: Exception) -> None:
    """An exception's message may quote a user's words, so only its kind and place are logged."""
    _log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))


class AdmissionMiddleware:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status = time.perf_counter(), 0

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._admit(scope, receive, noting_status)
        except ApiError as refusal:
            await error_response(refusal)(scope, receive, noting_status)
        except Exception as error:
            log_fault(error)
            if not status:
                fault = ApiError(500, "The server failed. Its log has the place.", "internal_error")
                await error_response(fault)(scope, receive, noting_status)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        service, connection = self._service, HTTPConnection(scope)
        if _path(scope).startswith("/v1/"):
            check_key(service, connection)
        if scope["method"] != "POST":
            return await self._app(scope, receive, send)
        self._check_size(int(connection.headers.get("content-length", 0)))
        if service.full:
            raise ApiError(503, "The server's queue is full. Try again shortly.", "overloaded")
        received, uploading = 0, True

        async def bounded() -> Message:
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
                await self._app(scope, bounded, send)
        finally:
            service.admitted -= 1

    def _check_size(self, size: int) -> None:
        if size > self._service.settings.max_upload_bytes:
            limit = self._service.settings.max_upload_mb
            message = f"The upload is over the limit of {limit:g} MB. Compress or split it."
            raise ApiError(413, message, "limit_exceeded")

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """A path is the client's own text, so only the route that it matched is kept."""
        route = getattr(scope.get("route"), "path", None)
        route = route or (_path(scope) if _path(scope) in _QUEUED_ROUTES else "other")
        self._service.metrics.requests.labels(route, status).inc()
        self._service.metrics.seconds.labels(route).observe(seconds)
        if route.startswith("/v1/"):
            _log.info("%s %d %.3f s", route, status, seconds)


def _path(scope: Scope) -> str:
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))
