"""What differs between the toolkits that export CTC models: features, inputs and states."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from latticework._types import Floats
from latticework.frontend.audio.reading import MIN_RATE
from latticework.frontend.features.log_mels import LogMels
from latticework.models.acoustic.onnx_ctc.session import Session

State = list[Any]
"""The arrays that a streaming network carries from one chunk to the next."""

_USUAL_BINS, _MAX_BINS = 80, 256
_MAX_CHUNK_FRAMES = 3000


@dataclass(frozen=True)
class Chunking:
    """How a streaming network takes its features, in frames."""

    window: int
    """The frames in a chunk."""
    shift: int
    """From one chunk to the next."""
    left: int = 0
    """The frames at a chunk's start that are only context."""


class Family(ABC):
    """One toolkit's form of export. A new one gives `claims` and `mels`, and joins `FAMILIES`.

    By default the network takes features [1, frames, bins] and their number, and its first output
    is the scores [1, frames, labels]. One that streams also gives `chunking`, `first_state` and
    `step`.
    """

    bins_axis: ClassVar[int] = 2
    """Which axis of the network's first input has the mel bins."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.rate = session.number("sample_rate", 16_000)
        self.bins = session.shapes[0][self.bins_axis] or session.number("feat_dim", _USUAL_BINS)
        if self.rate < MIN_RATE or self.rate % 400 or not 0 < self.bins <= _MAX_BINS:
            raise session.error(f"takes {self.bins} features at {self.rate} Hz, as none here does")
        chunking = self.chunking
        if chunking and not 0 < chunking.shift <= chunking.window <= _MAX_CHUNK_FRAMES:
            raise session.error(f"has chunks of {chunking.window} frames every {chunking.shift}")

    @staticmethod
    @abstractmethod
    def claims(session: Session) -> bool:
        """Return whether a network is of this family."""

    @property
    @abstractmethod
    def mels(self) -> LogMels:
        """The features that it was trained on."""

    @property
    def normalizes(self) -> bool:
        """Whether `normalized` does anything, so that the network needs whole utterances."""
        return False

    def normalized(self, features: Floats) -> Floats:
        """Return an utterance's features [frames, bins] as the network takes them."""
        return features

    def run(self, features: Floats) -> Any:
        """Return the scores [1, frames, labels] of a whole utterance."""
        return self.session(features[None], [len(features)])[0]

    @property
    def chunking(self) -> Chunking | None:
        """The sizes of its chunks; None if it takes whole utterances."""
        return None

    def first_state(self) -> State:
        """Return the state before the first chunk."""
        return []

    def step(self, features: Floats, state: State) -> tuple[Any, State]:
        """Return the scores [1, frames, labels] of one chunk, and the next state."""
        scores, *state = self.session(features[None], *state)
        return scores, state
