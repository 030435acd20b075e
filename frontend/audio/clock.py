"""Places decoded frames on a container's clock, as a player does."""

from latticework._types import Seconds
from latticework.errors import AudioError

MAX_HOLE_HOURS = 24

# Timestamps are rounded, and jitter. A smaller lag is kept, and counts toward the next hole.
_SMALLEST_HOLE = 0.1
_STEP_BACK = 1.0


class Clock:
    """Finds the holes between frames from their timestamps. No frame is ever dropped.

    `origin` is the timestamp at which the file starts. A step back, or a step forward of over
    `longest_step`, means that the timestamps start afresh.
    """

    def __init__(self, origin: Seconds, longest_step: Seconds, name: str) -> None:
        self._due, self._longest_step, self._name = origin, longest_step, name
        self._previous: Seconds | None = None
        self._holes = 0.0

    def hole_before(self, time: Seconds | None, seconds: Seconds) -> Seconds:
        """Take the next frame's timestamp and length, and return the silence that precedes it."""
        hole = 0.0
        if time is not None:
            step = 0 if self._previous is None else time - self._previous
            if not -_STEP_BACK <= step <= self._longest_step:
                self._due = time
            elif time - self._due > _SMALLEST_HOLE:
                hole, self._due = time - self._due, time
            self._previous = time
        self._due += seconds
        self._holes += hole
        if self._holes > 3600 * MAX_HOLE_HOURS:
            raise AudioError(
                f"{self._name}: its timestamps skip over {MAX_HOLE_HOURS} hours, and seem to be "
                "damaged. Convert it to WAV with ffmpeg, which leaves the holes out."
            )
        return hole
