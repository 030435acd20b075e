"""SIGHUP, which asks a server to reload its models and lists."""

import gc
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from latticework.errors import LatticeworkError

_HAS_SIGHUP = hasattr(signal, "SIGHUP")

_log = logging.getLogger(__name__)


class Hangups:
    """Takes SIGHUP from now on, so that one which comes while the server starts is not lost.

    If the signal means that the terminal has closed, it ends the process as usual.
    """

    def __init__(self) -> None:
        self._received = SimpleQueue[None]()  # whose `put` is safe in a signal handler
        self._had_terminal = os.isatty(2)
        if _HAS_SIGHUP:
            signal.signal(signal.SIGHUP, self._receive)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])

    def take(self) -> bool:
        """Return whether any has come since the last call."""
        count = self._received.qsize()
        for _ in range(count):
            self._received.get()
        return count > 0

    def reload_on_each(self, reload: Callable[[], None]) -> None:
        """Call `reload` on a thread after each. Those that come during a call make one more."""

        def keep_reloading() -> None:
            while True:
                self._received.get()
                self.take()
                try:
                    reload()
                except Exception as error:
                    cause = error if isinstance(error, LatticeworkError | OSError) else repr(error)
                    _log.error("The reload failed, so the old models and lists stay: %s", cause)
                else:
                    _log.info("Reloaded the models and lists.")
                gc.collect()  # a recogniser is in a reference cycle

        threading.Thread(target=keep_reloading, daemon=True).start()

    def _receive(self, number: int, frame: object) -> None:
        if self._had_terminal and not os.isatty(2):
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        self._received.put(None)


@contextmanager
def hangups_deferred() -> Iterator[None]:
    """Make a process that is started inside hold any SIGHUP until it has its own `Hangups`."""
    if _HAS_SIGHUP:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        if _HAS_SIGHUP:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
