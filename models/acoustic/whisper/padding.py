"""The encoder's activations over the silence that Whisper's 30-second window is padded with.

Whisper was trained on full windows, and its decoder loops if the padding is cut off. But the
padding's activations hardly depend on the speech before it, so they are computed once and stored.
Neighbouring positions are alike, so only some are kept, each weighted for those that it stands for.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._types import Arrays, Floats, Ints
from latticework.errors import ModelError
from latticework.models import parts

WINDOW = 1500
"""The encoder's positions, of 20 ms each."""
PEAK = 1.0
"""The log energy that each segment's loudest bin is shifted to, which fixes the padding's value."""

_FORMAT = Format("Whisper padding", 1, ModelError, parts.REMEDY)
_ENCODER_STEP, _DECODER_STEP = 7, 5  # one position is kept of so many


@dataclass(frozen=True)
class Padding:
    """For each of the encoder's `padding_*` inputs, its rows [WINDOW, width]."""

    rows: Arrays

    def inputs(self, length: int, heads: int) -> tuple[Arrays, Floats]:
        """Return the encoder's inputs after `length` positions of audio, and the decoder's bias."""
        inputs = {}
        for name, rows in self.rows.items():
            kept, weight = _thinned(length, _DECODER_STEP if name == "outputs" else _ENCODER_STEP)
            inputs[f"padding_{name}"] = values = rows[kept].astype(np.float32)
            if name.startswith("keys"):
                values.reshape(len(kept), heads, rows.shape[1] // heads)[:, :, -1] = weight
        kept, weight = _thinned(length, _DECODER_STEP)
        return inputs, np.repeat(np.array([0, weight], np.float32), [length, len(kept)])

    def save(self, path: Path) -> None:
        """Write it as safetensors, in half precision."""
        _FORMAT.save_mapped(path, {name: x.astype(np.float16) for name, x in self.rows.items()})

    @classmethod
    def load(cls, path: Path) -> "Padding":
        """Map the file that `save` wrote."""
        with _FORMAT.open(path) as arrays:
            return cls(arrays)


def _thinned(length: int, step: int) -> tuple[Ints, float]:
    """Return the positions that are kept after `length`, and the log of each one's weight."""
    kept = np.arange(length + step // 2, WINDOW, step)
    return kept, math.log(max(1, (WINDOW - length) / max(1, len(kept))))
