"""Runs the application under uvicorn, in one process or several."""

import asyncio
import gc
import logging
import socket
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import uvicorn
from fastapi import FastAPI
from pydantic import ValidationError

from latticework.errors import InputError, LatticeworkError
from latticework.service import console
from latticework.service.http.app import create_app
from latticework.service.http.connections import WatchedConnection
from latticework.service.http.inbox import MAX_MESSAGE_BYTES
from latticework.service.runtime import workers
from latticework.service.runtime.addresses import tcp_address
from latticework.service.runtime.defaults import class_names
from latticework.service.runtime.hangups import Hangups
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import ENV_PREFIX, Settings

if TYPE_CHECKING:
    from latticework.service.home_assistant.follower import Follower

_LOOPBACK = ("127.0.0.1", "::1", "localhost")

_log = logging.getLogger(__name__)


def read_settings(flags: dict[str, Any]) -> Settings:
    """Return the settings from flags and environment variables, naming the flag in any error."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0]).removeprefix(ENV_PREFIX).lower().replace("classes", "class")
        raise InputError(
            f"--{name.replace('_', '-')} (or {ENV_PREFIX}{name.upper()}): {fault['msg']}."
        ) from None


class _Server(uvicorn.Server):
    """uvicorn's server, with any Wyoming port. Streams send their last words before it stops."""

    def __init__(self, app: FastAPI, wyoming: socket.socket | None) -> None:
        self._wyoming = wyoming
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

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """Open the ports. Wyoming's is first, so that `/health` answers for both."""
        others = []
        if self._wyoming:
            from latticework.service.wyoming.server import start_server

            others.append(await start_server(self._service, self._wyoming))
        await super().startup(sockets)
        self.servers += others

    def stop(self) -> None:
        """Begin to shut down, as on SIGTERM. Any thread may call it."""
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Close the ports, and end the streams and requests within `shutdown_seconds`."""
        for listener in self.servers:
            listener.close()
        seconds, began = self._service.settings.shutdown_seconds, time.monotonic()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._service.end_streams(), seconds)
        self.config.timeout_graceful_shutdown = max(0, round(seconds + began - time.monotonic()))
        await super().shutdown(sockets)


def serve(settings: Settings) -> None:
    """Load the models and serve until stopped."""
    hangups, address = Hangups(), (settings.host, settings.port, "--host or --port")
    _bound_socket(*address).close()  # to fail at once, and not after the models have loaded
    with ExitStack() as sockets:
        wyoming = None
        if settings.wyoming:
            bound = _bound_socket(*tcp_address(settings.wyoming), "--wyoming")
            wyoming = sockets.enter_context(bound)
        # Load here even for several workers, so that a bad model stops us and graphs compile once.
        app = _load_app(settings)
        if follower := _follower(app.state.service):
            follower.read_once()
        _announce(settings)
        if settings.workers == 1:
            _follow_changes(app.state.service, hangups, follower)
            _Server(app, wyoming).run()
            return
        del app, follower
        gc.collect()
        # Bound here, a port opens when the first worker listens on it.
        listener = sockets.enter_context(_bound_socket(*address))
        work = partial(_serve_as_worker, settings, listener, wyoming)
        workers.supervise(work, settings.workers, settings.shutdown_seconds, sockets.close, hangups)


def _announce(settings: Settings) -> None:
    """Log the addresses, and warn of any that is open to others."""
    if not settings.api_key and settings.host not in _LOOPBACK:
        _log.warning("Anyone who can reach %s may use the server. See --api-key.", settings.host)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    _log.info("Serving on http://%s:%d", host, settings.port)
    if settings.wyoming:
        if settings.api_key or tcp_address(settings.wyoming)[0] not in _LOOPBACK:
            _log.warning("Wyoming has no keys, so anyone who can reach its port may use it.")
        _log.info("Serving Wyoming on %s", settings.wyoming)


def _serve_as_worker(
    settings: Settings, listener: socket.socket, wyoming: socket.socket | None
) -> None:
    console.install()
    hangups = Hangups()
    with suppress(KeyboardInterrupt):
        try:
            app = _load_app(settings)
        except (LatticeworkError, OSError) as error:
            _log.error("%s", error)
            sys.exit(workers.CANNOT_START)
        if follower := _follower(app.state.service):
            with suppress(LatticeworkError):  # a token that was revoked must not stop the server
                follower.read_once()
        _follow_changes(app.state.service, hangups, follower)
        server = _Server(app, wyoming)
        workers.run_while_parent_lives(partial(server.run, [listener]), server.stop)


def _load_app(settings: Settings) -> FastAPI:
    """Create the application, and warm up its models so that no request waits for loading."""
    app = create_app(settings)
    app.state.service.warm_up()
    return app


def _follower(service: Service) -> "Follower | None":
    """Return what gives Home Assistant's names to the service, if the settings ask for that."""
    url, token = service.settings.home_assistant, service.settings.home_assistant_token
    if not (url and token):
        return None
    from latticework.service.home_assistant.follower import Follower
    from latticework.service.home_assistant.names import CLASSES

    if all(class_names(r.model).isdisjoint(CLASSES) for r in service.models.entries.values()):
        _log.warning(
            "No model has a list for Home Assistant's names. Make one with 'latticework graph "
            "build --intents'."
        )
    return Follower(url, token.get_secret_value(), service.set_live_classes)


def _follow_changes(service: Service, hangups: Hangups, follower: "Follower | None") -> None:
    hangups.reload_on_each(service.reload)
    if follower:
        follower.start()


def _bound_socket(host: str, port: int, flags: str) -> socket.socket:
    """Return a socket that has the address which the `flags` gave, and is not yet listening."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # asyncio turns off Nagle's delay only on sockets that name their protocol.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise LatticeworkError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another {flags}."
        ) from None
    return listener
