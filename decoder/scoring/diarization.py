"""The diarization error rate (DER), counted as `pyannote.metrics` counts it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from latticework._ragged import offsets_of, row_of
from latticework._types import Seconds
from latticework.corpus.rttm import SpeakerTurn
from latticework.errors import LimitError

MAX_SPEAKERS = 5000
_MAX_OVERLAPS = 10_000_000


@dataclass(frozen=True)
class DiarizationErrors:
    """Seconds of speech and of each kind of error. Two people who speak at once count twice."""

    speech: Seconds = 0.0
    miss: Seconds = 0.0
    false_alarm: Seconds = 0.0
    confusion: Seconds = 0.0

    def __add__(self, other: "DiarizationErrors") -> "DiarizationErrors":
        return DiarizationErrors(*np.add(astuple(self), astuple(other)).tolist())

    @property
    def errors(self) -> Seconds:
        """The three kinds of error together."""
        return self.miss + self.false_alarm + self.confusion

    @property
    def rate(self) -> float:
        """The errors as a share of the reference's speech, of which there must be some."""
        return self.errors / self.speech


def diarization_errors(
    reference: Sequence[SpeakerTurn],
    hypothesis: Sequence[SpeakerTurn],
    collar: Seconds = 0.0,
    name: str = "the recording",
) -> DiarizationErrors:
    """Count one recording's errors, with the speakers paired so that they share the most time.

    `collar` is the whole width of a stretch, centred on each start and end in the reference, that
    is not scored. `name` stands for the recording in errors.
    """
    (true_times, true_speakers), (times, speakers) = _columns(reference), _columns(hypothesis)
    if max(true_speakers.max(initial=0), speakers.max(initial=0)) >= MAX_SPEAKERS:
        raise LimitError(f"{name}: has over {MAX_SPEAKERS:,} speakers. Check the eighth field.")
    boundaries = np.sort(true_times, axis=None)
    opens, closes = boundaries - collar / 2, boundaries + collar / 2
    # Nothing changes within an interval between two of these edges.
    edges = np.unique(np.concatenate([boundaries, times.ravel(), opens, closes]))
    in_collar = opens.searchsorted(edges[:-1], "right") > closes.searchsorted(edges[:-1], "right")
    seconds = np.where(in_collar, 0, np.diff(edges))
    true = _activity(edges.searchsorted(true_times), true_speakers, len(seconds), name)
    found = _activity(edges.searchsorted(times), speakers, len(seconds), name)
    shared = (true.multiply(seconds) @ found.T).toarray()
    rows, columns = linear_sum_assignment(shared, maximize=True)
    correct = true[rows].minimum(found[columns]).sum(axis=0)
    talking, claimed = true.sum(axis=0), found.sum(axis=0)
    both = np.minimum(talking, claimed)
    counts = np.array([talking, talking - both, claimed - both, both - correct])
    return DiarizationErrors(*(counts @ seconds).tolist())


def _columns(turns: Sequence[SpeakerTurn]) -> tuple[Any, Any]:
    """Return the times [turns, 2] and the speakers' numbers [turns] of the turns that last."""
    lasting = [turn for turn in turns if turn[1] > turn[0]]
    numbers = {name: n for n, name in enumerate(sorted({turn[2] for turn in lasting}))}
    times = np.array([turn[:2] for turn in lasting], float).reshape(-1, 2)
    return times, np.array([numbers[turn[2]] for turn in lasting], np.int64)


def _activity(spans: Any, speakers: Any, intervals: int, name: str) -> Any:
    """Return a sparse count [speakers, intervals] of the turns that cover each interval.

    `spans` [turns, 2] has each turn's first interval, and the one after its last.
    """
    lengths = spans[:, 1] - spans[:, 0]
    if lengths.sum() > _MAX_OVERLAPS:
        raise LimitError(
            f"{name}: too many of its turns overlap. Check that the fifth field is a duration, and "
            "not an end."
        )
    turn = row_of(lengths)
    covered = spans[turn, 0] + np.arange(len(turn)) - offsets_of(lengths)[turn]
    shape = speakers.max(initial=0) + 1, intervals
    return csr_array((np.ones(len(turn)), (speakers[turn], covered)), shape=shape)
