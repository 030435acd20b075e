"""What segmentation and streams know of a voice activity detector (VAD), and its registry."""

from abc import ABC, abstractmethod

from latticework._registry import Registry
from latticework._types import Flags, Floats
from latticework.frontend.features.spectral import frame_shift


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

    def has_speech(self, samples: Floats, active: Flags) -> bool:
        """Return whether some audio, with these active frames, is worth decoding."""
        return bool(active.any())


VADS = Registry[Vad](
    "VAD",
    "latticework.vads",
    Vad,
    {
        "energy": "latticework.frontend.vad.energy:EnergyVad",
        "gated": "latticework.frontend.vad.neural:GatedVad",
        "neural": "latticework.frontend.vad.neural:NeuralVad",
    },
)
