"""Assembles the FastAPI application, with its routes for health, metrics and the web page."""

from importlib.metadata import version
from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Depends, FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel
from starlette.routing import Mount
from starlette.types import Scope

from latticework.service.http import (
    alignments,
    exports,
    rescoring,
    streaming,
    transcriptions,
    wav_copies,
)
from latticework.service.http.admission import AdmissionMiddleware
from latticework.service.http.errors import ERROR_RESPONSES, ApiError, handle_errors
from latticework.service.http.state import TheService
from latticework.service.runtime.origins import ANY_ORIGIN
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import Settings

_PAGE = Path(__file__).with_name("page")
_PAGE_POLICY = "default-src 'self'; media-src blob:; img-src data:; frame-ancestors 'none'"
# A browser must not mix one release's scripts with another's.
_REVALIDATE = {"Cache-Control": "no-cache"}

_operation = APIRouter()


class _PageFiles(StaticFiles):
    """The page's scripts and styles, which a browser checks for changes before each use."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_REVALIDATE)
        return response


class Status(BaseModel):
    """The reply of a server that is alive or ready."""

    status: Literal["ok"] = "ok"


@_operation.get("/health", summary="Is it alive?")
async def health() -> Status:
    """Answer 200. The port opens only once every model can transcribe."""
    return Status()


@_operation.get("/ready", summary="Is there room?", responses={503: ERROR_RESPONSES[503]})
async def ready(service: TheService) -> Status:
    """Answer 200, or 503 while the queue is full."""
    if service.full:
        raise ApiError(503, "The server's queue is full.", "overloaded")
    return Status()


@_operation.get("/metrics", include_in_schema=False)
async def metrics(service: TheService) -> Response:
    """Return the metrics in Prometheus's text format."""
    return Response(service.metrics.render(), media_type=CONTENT_TYPE_LATEST)


@_operation.get("/", include_in_schema=False)
async def page() -> Response:
    """Return the web page."""
    return FileResponse(
        _PAGE / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY, **_REVALIDATE}
    )


def create_app(settings: Settings) -> FastAPI:
    """Create the application and load its models."""
    app: FastAPI = FastAPIOffline(
        title="Latticework",
        version=version("latticework"),
        description="Speech to text in OpenAI's protocols, and in Vosk's on a WebSocket at `/`.",
        redoc_url=None,
    )
    app.state.service = service = Service(settings)
    app.add_middleware(AdmissionMiddleware, service=service)
    if settings.allow_origin:
        # Added last, it is outermost: a preflight needs no key, and a page can read refusals.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin for origin in settings.allow_origin if origin != ANY_ORIGIN],
            allow_origin_regex=".*" if ANY_ORIGIN in settings.allow_origin else None,
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["*"],
            expose_headers=["Latticework-Warning", "Retry-After", "WWW-Authenticate"],
        )
    handle_errors(app)
    # The middleware checks keys; this only tells /docs to ask for one.
    security = [Depends(HTTPBearer(auto_error=False))] if settings.api_key else []
    for routes in (transcriptions, alignments, rescoring, exports, wav_copies):
        app.include_router(routes.router, responses=ERROR_RESPONSES, dependencies=security)
    app.include_router(_operation)
    app.mount("/page", _PageFiles(directory=_PAGE))
    # vosk-server ignores the path, so its protocol takes every WebSocket that no route claims.
    app.router.default = streaming.with_streams(app.router.default, service)
    for mount in app.routes:
        if isinstance(mount, Mount):
            mount.app = streaming.with_streams(mount.app, service)
    return app
