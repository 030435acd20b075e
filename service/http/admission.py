"""Admission control: checks a request's origin, key and size before reading its body."""

import hmac
import logging
import time
import traceback

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from latticework.service.http.errors import ApiError, error_response, server_fault
from latticework.service.http.uploads import Uploads
from latticework.service.runtime.origins import ANY_ORIGIN, names_host
from latticework.service.runtime.service import Service

_QUEUED_ROUTES = (
    "/v1/audio/transcriptions",
    "/v1/audio/translations",
    "/v1/audio/alignments",
    "/v1/audio/wav",
    "/v1/lattices/rescore",
    "/v1/transcripts/export",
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


def _check_origin(service: Service, connection: HTTPConnection) -> None:
    """Raise a 403 error if the connection comes from another site's page that is not allowed."""
    headers, allowed = connection.headers, service.settings.allow_origin
    origin = headers.get("origin")
    if origin is None or origin in allowed or ANY_ORIGIN in allowed:
        return
    # A page cannot set Sec-Fetch-Site, which stays true behind a proxy that rewrites Host.
    if headers.get("sec-fetch-site") == "same-origin" or names_host(
        origin, headers.get("host", "")
    ):
        return
    message = (
        f"Pages from '{origin[:200]}' may not use this server. "
        "Start it with that origin in --allow-origin (or LATTICEWORK_ALLOW_ORIGIN)."
    )
    raise ApiError(403, message, "origin_not_allowed")


def log_fault(error: Exception) -> None:
    """Log an unexpected exception's type and traceback. Its message may quote a user's words."""
    _log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))


class AdmissionMiddleware:
    """Refuses requests that exceed a limit, answers for crashes, and records every request."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._uploads = Uploads(service)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Handle one ASGI connection."""
        if scope["type"] == "websocket":
            return await self._admit_stream(scope, receive, send)
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["method"] == "HEAD":
            # The server leaves out the body, since its own scope still says HEAD.
            scope = {**scope, "method": "GET"}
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
        """Check the origin, the key and the queue, and run the request with its upload bounded."""
        service, connection = self._service, HTTPConnection(scope)
        if scope["method"] != "GET":
            _check_origin(service, connection)
        if _path(scope).startswith("/v1/"):
            check_key(service, connection)
        if scope["method"] != "POST":
            return await self._app(scope, receive, send)
        with self._uploads.admit(connection, receive) as receive_within_limits:
            await self._app(scope, receive_within_limits, send)

    async def _admit_stream(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Check a WebSocket's origin, which browsers leave to the server. Its route checks keys."""
        try:
            _check_origin(self._service, HTTPConnection(scope))
        except ApiError as refusal:
            self._service.metrics.requests.labels("stream", refusal.status_code).inc()
            _log.info("stream %d: its origin is not in --allow-origin", refusal.status_code)
            return await error_response(refusal)(scope, receive, send)
        await self._app(scope, receive, send)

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
