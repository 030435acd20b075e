"""WeNet's CTC models, as sherpa-onnx exports them."""

from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.log_mels import LogMels, WenetMels
from latticework.models.acoustic.onnx_ctc.family import Chunking, Family, State
from latticework.models.acoustic.onnx_ctc.session import Session


class Wenet(Family):
    """Its streaming form caches attention and convolutions, and is told its place in the stream."""

    @staticmethod
    def claims(session: Session) -> bool:
        """Know it by its metadata."""
        return session.model_type in ("wenet_ctc", "wenet-ctc")

    @property
    def mels(self) -> LogMels:
        """Kaldi's filter bank."""
        return WenetMels(self.rate, self.bins)

    @property
    def chunking(self) -> Chunking | None:
        """A streaming model's chunks, which end with the context of its subsampling."""
        if len(self.session.inputs) <= 2:
            return None
        stride, right = map(self.session.number, ("subsampling_factor", "right_context"))
        chunk, _ = self._frames
        return Chunking((chunk - 1) * stride + right + 1, chunk * stride)

    def first_state(self) -> State:
        """Return the number of output frames so far, and the two empty caches."""
        keys = "num_blocks", "head", "output_size", "cnn_module_kernel"
        blocks, heads, width, kernel = map(self.session.number, keys)
        attention = [blocks, heads, self._frames[1], 2 * width // max(heads, 1)]
        return [0, *self.session.zeros([attention, [blocks, 1, width, max(kernel - 1, 0)]])]

    def step(self, features: Floats, state: State) -> tuple[Any, State]:
        """Run a chunk, masking the part of the cache that nothing has filled yet."""
        (done, *caches), (chunk, cached) = state, self._frames
        mask = np.arange(cached + chunk)[None, None] >= cached - done
        scores, *caches = self.session(features[None], [cached + done], [cached], *caches, mask)
        return scores, [done + chunk, *caches]

    @property
    def _frames(self) -> tuple[int, int]:
        """The output frames in a chunk, and in the attention cache."""
        chunk, left = self.session.number("chunk_size", 16), self.session.number("left_chunks", 4)
        if chunk * left > 1 << 16:
            raise self.session.error(f"would attend to {left} earlier chunks of {chunk} frames")
        return chunk, chunk * left
