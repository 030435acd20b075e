"""How long a stream waits, and how often it decodes, for a cheap model and for a costly one."""

from dataclasses import dataclass

from latticework._types import Seconds
from latticework.models.acoustic.backend import AcousticBackend


class _DefaultPause(float):
    """The pause of a caller who gave none, which its type tells from one who gave that number."""


DEFAULT_PAUSE: Seconds = _DefaultPause(0.2)


@dataclass(frozen=True)
class Pacing:
    """A stream's timing."""

    pause: Seconds = 0.5
    """The silence that ends an utterance, unless the caller gives another. A breath is shorter."""
    watched: Seconds = 1.0
    """The audio that is kept while no one speaks, in which the VAD looks for an onset."""
    first_preview: Seconds = 0.6
    preview_growth: float = 1.5
    """An utterance is decoded for a partial result again when it has grown by this factor."""

    def pause_for(self, pause: Seconds) -> Seconds:
        """Return the caller's pause, or this one in place of `DEFAULT_PAUSE`."""
        return self.pause if isinstance(pause, _DefaultPause) else pause


def pacing_of(backend: AcousticBackend) -> Pacing:
    """Return the pacing for a backend.

    One that names a preview model is costly to run, so its own previews are rare.
    """
    return (
        Pacing(watched=2.0, first_preview=1.5, preview_growth=2.0)
        if backend.preview_model
        else Pacing()
    )
