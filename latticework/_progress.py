"""Progress of long work. The library is silent; the command line installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol


class Advance(Protocol):
    """Reports that more steps are done."""

    def __call__(self, steps: int = 1) -> None: ...


Display = Callable[[str, int | None], AbstractContextManager[Advance]]


@contextmanager
def _silent(description: str, total: int | None) -> Iterator[Advance]:
    yield lambda steps=1: None


_display: Display = _silent


def set_display(display: Display) -> None:
    """Install the display that shows all later progress."""
    global _display
    _display = display


def progress(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Return a context for work of `total` steps. Call its value as steps are done."""
    return _display(description, total)
