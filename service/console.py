"""Writes to standard error: log messages always, and progress bars on a terminal."""

import logging
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from latticework._progress import Advance, set_display

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_drawing = threading.Lock()


class _Handler(logging.Handler):
    """Prints log records with their level, and with control characters escaped."""

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # File names and words come from users, and must not drive the terminal.
        text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], self.format(record))
        sys.stderr.write(f"{level}{text}\n")


def install() -> None:
    """Send the library's log to standard error, and draw progress bars if that is a terminal."""
    logger = logging.getLogger("latticework")
    logger.handlers, logger.propagate = [_Handler()], False
    logger.setLevel(logging.INFO)
    if sys.stderr.isatty():
        set_display(_bar)


def fail(message: str) -> NoReturn:
    """Log an error and exit with status 1."""
    logging.getLogger("latticework").error("%s", message)
    sys.exit(1)


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Advance]:
    """Draw a progress bar, unless there is only one step or an outer task has a bar already."""
    if total == 1 or not _drawing.acquire(blocking=False):
        yield lambda steps=1: None
        return
    try:
        from rich.console import Console
        from rich.progress import Progress

        # Rich moves standard output to above the bar, which would divert it from a file or pipe.
        with Progress(
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as bar:
            task = bar.add_task(description, total=total)
            yield lambda steps=1: bar.advance(task, steps)
    finally:
        _drawing.release()
