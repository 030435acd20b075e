"""Keeps a server's classes equal to Home Assistant's names, across changes and restarts."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from latticework.errors import LatticeworkError
from latticework.models.commands import ClassValues
from latticework.service.home_assistant.api import (
    Connection,
    TokenError,
    UnreachableError,
    connected,
)
from latticework.service.home_assistant.names import read_classes

_EVENTS = (
    "entity_registry_updated",  # also when an entity in the registry is exposed or hidden
    "area_registry_updated",
    "floor_registry_updated",
    "state_changed",
)
_SETTLING_SECONDS = 0.5  # changes come in bursts
_POLL_SECONDS = 60  # no event tells that an entity outside the registry was exposed
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.5, 30

_log = logging.getLogger(__name__)


class Follower:
    """Reads Home Assistant's names, and calls `on_change` with the classes whenever they differ."""

    def __init__(
        self, url: str, token: str, on_change: Callable[[Mapping[str, ClassValues]], None]
    ) -> None:
        self._url, self._token, self._on_change = url, token, on_change
        self._classes: Mapping[str, ClassValues] = {}
        self._failure = ""

    def read_once(self) -> None:
        """Read the names now. Raise `TokenError` for a refusal, and only log any other failure."""
        try:
            with connected(self._url, self._token) as connection:
                self._update(connection)
        except UnreachableError as error:
            self._report(error)

    def start(self) -> None:
        """Follow the changes on a thread, for as long as the process lives and the token works."""
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        delay = _FIRST_RETRY_SECONDS
        while True:
            try:
                with connected(self._url, self._token) as connection:
                    for event in _EVENTS:
                        connection.call("subscribe_events", optional=True, event_type=event)
                    while True:
                        self._update(connection)
                        delay = _FIRST_RETRY_SECONDS
                        _wait_for_change(connection)
            except TokenError as error:
                # Home Assistant may ban an address that keeps failing to log in.
                _log.error("%s Until then, its names are not followed.", error)
                return
            except UnreachableError as error:
                self._report(error)
            time.sleep(delay)
            delay = min(2 * delay, _LAST_RETRY_SECONDS)

    def _update(self, connection: Connection) -> None:
        classes = read_classes(connection)
        if classes != self._classes:
            self._classes = classes
            try:
                self._on_change(classes)
            except LatticeworkError as error:
                _log.error("Home Assistant's names cannot be used, so the old ones stay: %s", error)
                return
        elif not self._failure:
            return
        self._failure = ""
        counts = ", ".join(f"{name} {len(values)}" for name, values in classes.items())
        _log.info("Read Home Assistant's lists: %s.", counts)

    def _report(self, error: UnreachableError) -> None:
        """Log a failure, unless it is the same as the last one."""
        if str(error) != self._failure:
            self._failure = str(error)
            _log.warning(
                "Cannot read Home Assistant at %s (%s). The names stay as they are, and it is "
                "tried again. If this lasts, check --home-assistant.",
                self._url,
                error,
            )


def _wait_for_change(connection: Connection) -> None:
    """Return soon after an event that may have changed a name, or when it is time to poll."""
    deadline = time.monotonic() + _POLL_SECONDS
    while (seconds := deadline - time.monotonic()) > 0:
        if (event := connection.next_event(seconds)) and _may_change_names(event):
            deadline = min(deadline, time.monotonic() + _SETTLING_SECONDS)


def _may_change_names(event: Mapping[str, Any]) -> bool:
    if event["event_type"] != "state_changed":
        return True
    states = (event["data"].get(key) for key in ("old_state", "new_state"))
    old, new = (state["attributes"].get("friendly_name", "") if state else None for state in states)
    return bool(old != new)
