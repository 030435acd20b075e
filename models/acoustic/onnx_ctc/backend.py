"""The backend of a CTC model that another toolkit exported to ONNX."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from latticework._types import Flags, Floats
from latticework.models import parts
from latticework.models.acoustic.ctc import CtcBackend
from latticework.models.acoustic.onnx_ctc.network import ExportedCtc, LiveCtc
from latticework.models.acoustic.onnx_ctc.network_files import NETWORK
from latticework.models.acoustic.scorers import ChunkScorer
from latticework.models.tokens import BLANK, Tokens


class OnnxCtcBackend(CtcBackend):
    """Its features are the samples, in rows of 10 ms, since each family has its own front end."""

    files = (NETWORK, parts.TOKENS)

    @cached_property
    def network(self) -> ExportedCtc:
        """The network, which loads ONNX Runtime when it is first used."""
        return ExportedCtc(self.model.path(NETWORK))

    @property
    def incremental(self) -> bool:
        """Whether the network streams."""
        return self.network.streams

    def load(self) -> None:
        """Load the network."""
        _ = self.network

    def encode(self, features: Floats) -> Floats:
        """Run the network on the samples."""
        return self.network(features.ravel(), self._stride, self._blanks)

    def scorer(self) -> ChunkScorer:
        """Return a scorer that carries the network's state, if the network streams."""
        if not self.incremental:
            return super().scorer()
        return _LiveScorer(LiveCtc(self.network, self._stride, self._blanks), self.tokens)

    @property
    def _stride(self) -> int:
        return self.frame_shift // self.frontend.frame_shift

    @cached_property
    def _blanks(self) -> Flags:
        return np.array([label == BLANK for label in self.tokens.labels])


class _LiveScorer:
    def __init__(self, network: LiveCtc, tokens: Tokens) -> None:
        self._network, self._tokens = network, tokens

    def accept(self, features: Floats, last: bool) -> Iterator[Floats]:
        if len(outputs := self._network.accept(features.ravel(), last)):
            yield self._tokens.scores(outputs)
