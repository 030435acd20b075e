"""The file that holds the i-vector extractor and the x-vector network."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from latticework._storage import Format
from latticework._types import Arrays
from latticework.errors import ModelError
from latticework.models.speakers.background import BackgroundModel
from latticework.models.speakers.ivectors import IvectorExtractor
from latticework.models.speakers.xvectors import LAYERS, XvectorNetwork

BUNDLED_VOICES = Path(__file__).parents[2] / "bundled" / "speakers" / "voices.npz"

_FORMAT = Format("voice model", 1, ModelError, "Reinstall Latticework.")


@dataclass(frozen=True)
class VoiceModel:
    """Two kinds of speaker embedding. Their errors differ, so together they beat either."""

    ivectors: IvectorExtractor
    xvectors: XvectorNetwork

    @classmethod
    def load(cls, path: Path) -> "VoiceModel":
        """Read a file that `save` wrote."""
        with _FORMAT.open(path) as stored:
            arrays = {name: array.astype(np.float32) for name, array in stored.items()}
            background = BackgroundModel(arrays["selector"], arrays["means"], arrays["precisions"])
            layers = range(len(LAYERS) + 1)
            network = (tuple(arrays[f"{kind}{n}"] for n in layers) for kind in ("weight", "bias"))
            ivectors = IvectorExtractor(background, arrays["subspace"], arrays["projection"])
            return cls(ivectors, XvectorNetwork(*network))

    def save(self, path: Path) -> None:
        """Write the model, with its large matrices in 16 bits."""
        arrays: Arrays = dict(vars(self.ivectors.background))
        arrays["subspace"] = self.ivectors.subspace.astype(np.float16)
        arrays["projection"] = self.ivectors.projection
        for number, weight in enumerate(self.xvectors.weights):
            arrays[f"weight{number}"] = weight.astype(np.float16)
            arrays[f"bias{number}"] = self.xvectors.biases[number]
        _FORMAT.save(path, arrays)


@cache
def bundled_voice_model() -> VoiceModel:
    """Return the model that `latticework.training.speakers` made."""
    return VoiceModel.load(BUNDLED_VOICES)
