"""X-vectors: a small convolutional network with statistics pooling (Snyder 2018), in NumPy."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Floats, Ints

LAYERS = ((5, 2, 128), (3, 2, 160), (3, 1, 160), (1, 1, 320))
"""The taps, stride and outputs of each convolution."""
VARIANCE_FLOOR = 1e-3

_STRIDE = 4


@dataclass(frozen=True)
class XvectorNetwork:
    """The weights [inputs * taps, outputs] and biases of the convolutions and of the last layer."""

    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    def __call__(self, features: Floats, edges: Ints) -> Floats:
        """Return the embeddings [chunks, dim] of the frames between these edges."""
        values = features[: edges[-1]]
        for (taps, stride, _), weight, bias in zip(LAYERS, self.weights, self.biases, strict=False):
            padded = np.pad(values, ((taps // 2, taps // 2), (0, 0)))
            windows = sliding_window_view(padded, taps, axis=0)[::stride]
            values = np.maximum(windows.reshape(len(windows), -1) @ weight + bias, 0)
        # A chunk that is shorter than a step gets the step in which it lies.
        starts = edges[:-1] // _STRIDE
        counts = np.maximum(np.diff(starts, append=len(values)), 1).astype(np.float32)[:, None]
        means, squares = (np.add.reduceat(v, starts) / counts for v in (values, values**2))
        deviations = np.sqrt(np.maximum(squares - means**2, VARIANCE_FLOOR))
        return np.asarray(np.hstack([means, deviations]) @ self.weights[-1] + self.biases[-1])
