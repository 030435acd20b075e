"""What segmentation and streams know of a voice activity detector (VAD), and its registry."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from latticework._registry import Registry
from latticework._types import Flags, Floats
from latticework.frontend.features.spectral import frame_shift


@dataclass(frozen=True)
class Activity:
    """What a VAD finds in each 10 ms frame of a window."""

    scores: Floats
    """Higher for speech. A long recording is cut where they are lowest."""
    active: Flags
    """The frames that a segment should hold, if there is speech among them."""
    speech: Flags
    """The frames that are known to be speech."""
    interference: Flags
    """The frames of other loud sound, such as tones or music, which no segment may hold."""

    def __getitem__(self, frames: slice) -> "Activity":
        return Activity(*(column[frames] for column in vars(self).values()))


class Vad(ABC):
    """Finds the speech in a window of audio. It keeps no state, so threads can share it."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.shift = frame_shift(rate)
        """The samples in one of its 10 ms frames, which need not be the acoustic model's."""

    @abstractmethod
    def scores(self, samples: Floats) -> Floats:
        """Return a score for each whole frame, higher for speech; by default, its probability."""

    def active_frames(self, scores: Floats) -> Flags:
        """Return which frames of a window may be speech."""
        return scores > 0.5

    def detect(self, samples: Floats) -> Activity:
        """Return the activity in a window. By default, every active frame is speech."""
        active = self.active_frames(scores := self.scores(samples))
        return Activity(scores, active, active, np.zeros_like(active))

    def has_speech(self, samples: Floats, activity: Activity) -> bool:
        """Return whether some audio, with this activity, is worth decoding."""
        return bool(activity.speech.any())


VADS = Registry[Vad](
    "VAD",
    "latticework.vads",
    Vad,
    {
        "energy": "latticework.frontend.vad.energy:EnergyVad",
        "assisted": "latticework.frontend.vad.neural:AssistedVad",
        "gated": "latticework.frontend.vad.neural:GatedVad",
        "neural": "latticework.frontend.vad.neural:NeuralVad",
    },
)
