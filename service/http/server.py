"""Runs the application under uvicorn, in one process or several."""

import gc
import json
import logging
import os
import socket
import tempfile
from typing import Any

import uvicorn
from fastapi import FastAPI
from pydantic import ValidationError

from latticework.errors import InputError, LatticeworkError
from latticework.service import console
from latticework.service.http.app import create_app
from latticework.service.http.streaming import MAX_MESSAGE_BYTES
from latticework.service.runtime.metrics import SHARED_FOLDER
from latticework.service.runtime.settings import ENV_PREFIX, Settings

_FLAGS = "_LATTICEWORK_SERVE_FLAGS"  # how worker processes learn the command line's flags

_log = logging.getLogger(__name__)


def read_settings(flags: dict[str, Any]) -> Settings:
    """Return the settings from flags and environment variables, naming the flag in any error."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        raise InputError(
            f"--{name.replace('_', '-')} (or {ENV_PREFIX}{name.upper()}): {fault['msg']}."
        ) from None


def serve(settings: Settings, flags: dict[str, Any]) -> None:
    """Load the models and serve until stopped. Worker processes get their settings from `flags`."""
    _check_address(settings)
    # Load here even for several workers, so that a bad model stops us and graphs compile once.
    app = _load_app(settings)
    if not settings.api_key and settings.host not in ("127.0.0.1", "::1", "localhost"):
        _log.warning("Anyone who can reach %s may use the server. See --api-key.", settings.host)
    options: dict[str, Any] = {
        "host": settings.host,
        "port": settings.port,
        "timeout_graceful_shutdown": settings.shutdown_seconds,
        "ws_max_size": MAX_MESSAGE_BYTES,
        "ws_per_message_deflate": False,
        # At any lower level uvicorn logs each URL, which may hold a key or a user's text.
        "log_level": "warning",
        "access_log": False,
    }
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    _log.info("Serving on http://%s:%d", host, settings.port)
    if settings.workers == 1:
        uvicorn.run(app, **options)
        return
    del app
    gc.collect()
    with tempfile.TemporaryDirectory(prefix="latticework-metrics-") as folder:
        os.environ.update({SHARED_FOLDER: folder, _FLAGS: json.dumps(flags)})
        uvicorn.run(f"{__name__}:worker_app", factory=True, workers=settings.workers, **options)


def worker_app() -> FastAPI:
    """Create the application in one of uvicorn's worker processes."""
    console.install()
    return _load_app(read_settings(json.loads(os.environ[_FLAGS])))


def _load_app(settings: Settings) -> FastAPI:
    """Create the application, and warm up its models so that no request waits for loading."""
    app = create_app(settings)
    for recognizer in app.state.service.models.entries.values():
        recognizer.warm_up()
    return app


def _check_address(settings: Settings) -> None:
    """Fail at once if the port cannot be opened, rather than after the models have loaded."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        raise LatticeworkError(
            f"Cannot listen on {settings.host}:{settings.port} ({error.strerror}). "
            "Choose another --host or --port."
        ) from None
