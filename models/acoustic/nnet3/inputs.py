"""What a network takes for each frame: its features after any online CMVN, and an i-vector.

The timing is that of Kaldi's online decoder when audio arrives a frame at a time. It runs the
network as soon as a chunk and its right context have come, with one new i-vector for each chunk.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._types import Floats
from latticework.errors import ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.sliding_cmvn import CmvnStream, SlidingCmvn
from latticework.models.acoustic.nnet3.ivectors import IvectorExtractor, IvectorState, IvectorStream

_FORMAT = Format("nnet3 input", 1, ModelError, "Import the model again.")
MAX_CHUNK = 1000


@dataclass(frozen=True)
class NetworkInput:
    """The steps from static features to a network's input."""

    chunk: int
    """The frames in a chunk."""
    right_context: int
    """The network's, in frames."""
    cmvn: SlidingCmvn | None
    extractor: IvectorExtractor | None

    def __post_init__(self) -> None:
        if not (0 < self.chunk <= MAX_CHUNK and self.right_context >= 0):
            raise ValueError(f"a chunk must have 1 to {MAX_CHUNK} frames")

    def fits(self, frontend: Frontend, input_dim: int) -> bool:
        """Return whether it maps a front end's static features to inputs of this dimension."""
        dim, extractor = frontend.static_dim, self.extractor
        without_pitch = dim - (frontend.pitch.dim if frontend.pitch else 0)
        return (
            frontend.is_kaldi
            and dim + (extractor.dim if extractor else 0) == input_dim
            and (self.cmvn is None or self.cmvn.dim == dim)
            and (extractor is None or extractor.cmvn.dim == without_pitch)
        )

    def save(self, path: Path) -> None:
        """Write the steps to a file."""
        arrays = {"timing": np.array([self.chunk, self.right_context])}
        arrays |= self.cmvn.to_arrays("cmvn.") if self.cmvn else {}
        arrays |= self.extractor.to_arrays() if self.extractor else {}
        _FORMAT.save(path, arrays, compress=False)

    @classmethod
    def load(cls, path: Path) -> "NetworkInput":
        """Read a file that `save` wrote. Raise `ModelError` if it is not valid."""
        with _FORMAT.open(path) as arrays:
            chunk, right_context = map(int, arrays["timing"])
            cmvn = SlidingCmvn.from_arrays(arrays, "cmvn.") if "cmvn.stats" in arrays else None
            extractor = IvectorExtractor.from_arrays(arrays) if "ubm" in arrays else None
            return cls(chunk, right_context, cmvn, extractor)


@dataclass(frozen=True)
class Adaptation:
    """What is known of a speaker from earlier utterances."""

    cmvn: Floats | None = None
    ivectors: IvectorState | None = None


class InputStream:
    """Makes one utterance's network input as its static features come, in chunks of any size."""

    def __init__(self, steps: NetworkInput, adaptation: Adaptation) -> None:
        self._steps, extractor = steps, steps.extractor
        self._cmvn = CmvnStream(steps.cmvn, adaptation.cmvn) if steps.cmvn else None
        self._ivectors = IvectorStream(extractor, adaptation.ivectors) if extractor else None
        self._latest: Floats = np.zeros((1, extractor.dim if extractor else 0), np.float32)
        self._waiting: list[Floats] = []
        self._chunks = self._given = 0
        self.frames = 0
        """The number of static frames so far."""

    @property
    def adaptation(self) -> Adaptation:
        """What the speaker's next utterance starts from."""
        cmvn = self._cmvn.speaker if self._cmvn else None
        return Adaptation(cmvn, self._ivectors.state if self._ivectors else None)

    @property
    def due(self) -> int:
        """The number of frames at which the next chunk is complete."""
        return (self._chunks + 1) * self._steps.chunk + self._steps.right_context

    def accept(self, static: Floats, last: bool) -> Floats:
        """Return the input [frames, dim] of the chunks that are complete; if `last`, of all."""
        size, right = self._steps.chunk, self._steps.right_context
        self._waiting.append(static)
        self.frames += len(static)
        chunks = -(-self.frames // size) if last else max(self.frames - right, 0) // size
        if chunks == self._chunks and not last:
            return np.zeros((0, static.shape[1] + self._latest.shape[1]), np.float32)
        times = np.arange(self._given, self.frames if last else chunks * size + right)
        static, rest = np.split(np.concatenate(self._waiting), [len(times)])
        features = self._cmvn.normalize(static) if self._cmvn else static
        if self._ivectors and (extractor := self._steps.extractor):
            self._ivectors.add(static[:, : extractor.cmvn.dim], last)
            needed = (1 + np.arange(self._chunks, chunks)) * size + right
            spliced = np.maximum(needed - extractor.options.right_context, 0)
            estimates = self._ivectors.estimate(
                np.where(needed > self.frames, self.frames, spliced)
            )
            known = np.concatenate([self._latest, estimates])
            # A run of `size` frames gets the i-vector of the first chunk that reads any of them.
            owners = np.maximum(times // size + -right // size, 0)
            features = np.hstack([features, known[owners - self._chunks + 1]])
            self._latest = known[-1:]
        self._waiting, self._chunks, self._given = [rest], chunks, self._given + len(times)
        return features
