"""Progress of long work. The library is silent; the command line installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, steps: int = 1) -> None: ...


Display = Callable[[str, int | None], AbstractContextManager[Advance]]


@contextmanager
def _silent(description: str, total: int | None) -> Iterator[Advance]:
    yield lambda steps=1: None


_display: Display = _silent


def set_display(display: Display) -> None:
    global _display
    _display = display


def progress(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Call the context's value as each of `total` steps is done."""
    return _display(description, total)
