"""The backend of a wav2vec2 model in ONNX Runtime."""

from functools import cached_property

from latticework._types import Floats
from latticework.models import parts
from latticework.models.acoustic.ctc import CtcBackend
from latticework.models.acoustic.wav2vec2.network import (
    ENCODER,
    FRAMING,
    TRANSFORMER,
    WEIGHTS,
    Wav2Vec2,
)


class Wav2Vec2Backend(CtcBackend):
    """A network on the waveform, in which each frame's score depends on the whole utterance."""

    files = (WEIGHTS, ENCODER, TRANSFORMER, FRAMING, parts.TOKENS)

    @cached_property
    def network(self) -> Wav2Vec2:
        """The network, which loads ONNX Runtime when it is first used."""
        return Wav2Vec2(self.model.folder)

    def load(self) -> None:
        """Load the network."""
        _ = self.network

    def encode(self, features: Floats) -> Floats:
        """Run the network on the samples."""
        return self.network(features)
