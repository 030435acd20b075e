"""Runs the graphs of a wav2vec2 model on samples."""

from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._storage import Format
from latticework._types import Floats
from latticework.errors import ModelError
from latticework.models import parts
from latticework.models.acoustic.chunking import in_windows
from latticework.models.onnx_runtime import open_session, run_session

ENCODER, TRANSFORMER = "wav2vec2-encoder.onnx", "wav2vec2-transformer.onnx"
WEIGHTS, FRAMING = "wav2vec2-weights.bin", "wav2vec2-framing.npz"

_FORMAT = Format("wav2vec2 framing", 1, ModelError, parts.REMEDY)
_BLOCK_FRAMES = 16  # keeps the convolutions' values in the CPU's cache
_MIN_SECONDS = 0.2
_VARIANCE_FLOOR = 1e-7


@dataclass(frozen=True)
class Framing:
    """How a model reads its samples. Lengths are in samples."""

    rate: int
    kernel: int
    """The length of a window of the first convolution."""
    stride: int
    """From one of those windows to the next."""
    length: int
    """The receptive field of a frame, after the last convolution."""
    shift: int
    """From one frame to the next."""
    normalize: bool
    """Whether the samples get zero mean and unit variance."""

    def save(self, path: Path) -> None:
        """Write a versioned `.npz` file."""
        _FORMAT.save(path, {"sizes": np.array(astuple(self))})

    @classmethod
    def load(cls, path: Path) -> "Framing":
        """Read the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            return cls(*arrays["sizes"].tolist())


class Wav2Vec2:
    """The convolutional encoder and the transformer of a model folder. Threads can share it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._framing = folder, Framing.load(folder / FRAMING)
        self._encoder = open_session(folder / ENCODER)
        self._transformer = open_session(folder / TRANSFORMER)
        self._grouped = len(self._encoder.get_inputs()) > 1

    def __call__(self, samples: Floats) -> Floats:
        """Return log-probabilities [frames, labels], computed in overlapping windows."""
        return in_windows(self.whole, samples.ravel(), self._framing.rate, self._framing.shift)

    def whole(self, samples: Floats) -> Floats:
        """Return the outputs of one window."""
        least = max(int(_MIN_SECONDS * self._framing.rate), self._framing.length)
        samples = np.pad(np.asarray(samples, np.float32), (0, max(0, least - len(samples))))
        if self._framing.normalize:
            samples = (samples - samples.mean()) / np.sqrt(samples.var() + _VARIANCE_FLOOR)
        inputs = {"features": self._features(samples)}
        return np.asarray(run_session(self._transformer, inputs, self._folder, parts.REMEDY)[0])

    def _features(self, samples: Floats) -> Floats:
        """Run the convolutions, a block at a time."""
        _, kernel, stride, length, shift, _ = astuple(self._framing)
        windows, inputs, blocks = sliding_window_view(samples, kernel)[::stride], {}, []
        if self._grouped:
            centred = windows - windows.mean(axis=0, dtype=np.float64)
            inputs["covariance"] = centred.T @ centred / len(centred)
            windows = centred.astype(np.float32)
        count = ((_BLOCK_FRAMES - 1) * shift + length - kernel) // stride + 1
        for start in range(0, len(samples) - length + 1, _BLOCK_FRAMES * shift):
            inputs["windows"] = np.ascontiguousarray(windows[start // stride :][:count])
            blocks += run_session(self._encoder, inputs, self._folder, parts.REMEDY)
        return np.concatenate(blocks)
