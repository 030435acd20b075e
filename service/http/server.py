"""Runs the application under uvicorn, in one process or several."""

import asyncio
import gc
import logging
import socket
import sys
import time
from contextlib import suppress
from functools import partial
from typing import Any

import uvicorn
from fastapi import FastAPI
from pydantic import ValidationError

from latticework.errors import InputError, LatticeworkError
from latticework.service import console
from latticework.service.http.app import create_app
from latticework.service.http.connections import WatchedConnection
from latticework.service.http.inbox import MAX_MESSAGE_BYTES
from latticework.service.runtime import workers
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import ENV_PREFIX, Settings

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


class _Server(uvicorn.Server):
    """uvicorn's server, which lets streams send their last words before it closes them."""

    def __init__(self, app: FastAPI) -> None:
        self._service: Service = app.state.service
        settings = self._service.settings
        connection: Any = partial(WatchedConnection, idle_seconds=settings.idle_seconds)
        config = uvicorn.Config(
            app,
            host=settings.host,
            port=settings.port,
            workers=1,
            http=connection,
            # Up to this size a message is refused by the stream, which can first send its words.
            ws_max_size=2 * MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            # A pong may wait behind minutes of audio, so `idle_seconds` alone judges a client.
            ws_ping_timeout=None,
            # At any lower level uvicorn logs each URL, which may hold a key or a user's text.
            log_level="warning",
            access_log=False,
        )
        super().__init__(config)

    def stop(self) -> None:
        """Begin to shut down, as on SIGTERM. Any thread may call it."""
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Close the port, and end the streams and requests within `shutdown_seconds`."""
        for listener in self.servers:
            listener.close()
        seconds, began = self._service.settings.shutdown_seconds, time.monotonic()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._service.end_streams(), seconds)
        self.config.timeout_graceful_shutdown = max(0, round(seconds + began - time.monotonic()))
        await super().shutdown(sockets)


def serve(settings: Settings) -> None:
    """Load the models and serve until stopped."""
    _bound_socket(settings).close()  # to fail at once, and not after the models have loaded
    # Load here even for several workers, so that a bad model stops us and graphs compile once.
    app = _load_app(settings)
    if not settings.api_key and settings.host not in ("127.0.0.1", "::1", "localhost"):
        _log.warning("Anyone who can reach %s may use the server. See --api-key.", settings.host)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    _log.info("Serving on http://%s:%d", host, settings.port)
    if settings.workers == 1:
        _Server(app).run()
        return
    del app
    gc.collect()
    # Bound here, the port opens when the first worker listens on it.
    with _bound_socket(settings) as listener:
        work = partial(_serve_as_worker, settings, listener)
        workers.supervise(work, settings.workers, settings.shutdown_seconds, listener.close)


def _serve_as_worker(settings: Settings, listener: socket.socket) -> None:
    console.install()
    with suppress(KeyboardInterrupt):
        try:
            server = _Server(_load_app(settings))
        except (LatticeworkError, OSError) as error:
            _log.error("%s", error)
            sys.exit(workers.CANNOT_START)
        workers.run_while_parent_lives(partial(server.run, [listener]), server.stop)


def _load_app(settings: Settings) -> FastAPI:
    """Create the application, and warm up its models so that no request waits for loading."""
    app = create_app(settings)
    for recognizer in app.state.service.models.entries.values():
        recognizer.warm_up()
    return app


def _bound_socket(settings: Settings) -> socket.socket:
    """Return a socket that has the server's address, and is not yet listening."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    # asyncio turns off Nagle's delay only on sockets that name their protocol.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((settings.host, settings.port))
    except OSError as error:
        listener.close()
        raise LatticeworkError(
            f"Cannot listen on {settings.host}:{settings.port} ({error.strerror}). "
            "Choose another --host or --port."
        ) from None
    return listener
