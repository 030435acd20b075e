"""The backend of a Hugging Face CTC model."""

from functools import cached_property

from latticework._types import Floats
from latticework.models import parts
from latticework.models.acoustic.ctc import CtcBackend
from latticework.models.acoustic.torch_ctc.network import PretrainedCtc


class TorchCtcBackend(CtcBackend):
    """A network on the waveform, whose front end only groups the samples in rows of 10 ms.

    Attention lets each frame's score depend on the whole utterance, so it cannot score
    incrementally.
    """

    files = (parts.HUB_WEIGHTS, parts.TOKENS)

    @cached_property
    def network(self) -> PretrainedCtc:
        """The network, which loads PyTorch when it is first used."""
        model, adapter = self.model, parts.LANGUAGE_ADAPTER
        return PretrainedCtc(model.folder, model.path(adapter) if model.has(adapter) else None)

    def load(self) -> None:
        """Load the network."""
        _ = self.network

    def encode(self, features: Floats) -> Floats:
        """Run the network on the samples."""
        return self.network(features)
