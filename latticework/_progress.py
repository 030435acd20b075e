"""Progress of long work. The library is silent; the command line installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]


@contextmanager
def _silent(description: str, total: int | None) -> Iterator[Advance]:
    yield lambda: None


_display: Display = _silent


def set_display(display: Display) -> None:
    global _display
    _display = display


def progress(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Call the context's value once for each of `total` steps done."""
    return _display(description, total)
