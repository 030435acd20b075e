"""NeMo's CTC models, such as Citrinet, Conformer, FastConformer and Parakeet; and GigaAM."""

from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.log_mels import GigaAmMels, LogMels, NemoMels
from latticework.models.acoustic.onnx_ctc.family import Chunking, Family, State
from latticework.models.acoustic.onnx_ctc.session import Session

_AXES = {"per_feature": 0, "all_features": None}
_DEVIATION_FLOOR = 1e-5


class Nemo(Family):
    """Takes features [1, bins, frames]. A cache-aware model also takes three arrays of state."""

    bins_axis = 1

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        # NeMo's own export has no metadata. These are its recipes' settings.
        usual = "NA" if self.chunking else "per_feature"
        self._normalization = session.metadata.get("normalize_type", usual)
        if self._normalization not in (*_AXES, "", "NA", "None"):
            raise session.error(f"normalises by '{self._normalization[:40]}', which is not read")

    @staticmethod
    def claims(session: Session) -> bool:
        """Know it by sherpa-onnx's metadata, or by the name that NeMo gives the input."""
        kind = session.model_type
        return "CTC" in kind if kind.startswith("EncDec") else session.inputs[0] == "audio_signal"

    @property
    def mels(self) -> LogMels:
        """NeMo's mel spectrogram, or GigaAM's."""
        if self.session.number("is_giga_am", 0):
            version = 3 if "v3" in self.session.metadata.get("comment", "") else 2
            return GigaAmMels(self.rate, self.bins, version)
        return NemoMels(self.rate, self.bins)

    @property
    def normalizes(self) -> bool:
        """Whether the features get zero mean and unit variance."""
        return self._normalization in _AXES

    def normalized(self, features: Floats) -> Floats:
        """Normalise each bin, or all together, by the unbiased standard deviation."""
        if not (self.normalizes and len(features)):
            return features
        axis = _AXES[self._normalization]
        centred = features - features.mean(axis, np.float64)
        deviations = centred.std(axis, ddof=min(1, len(features) - 1)) + _DEVIATION_FLOOR
        return np.asarray(centred / deviations, np.float32)

    def run(self, features: Floats) -> Any:
        """Run the network on the transposed features."""
        return self.session(features.T[None], [len(features)])[0]

    @property
    def chunking(self) -> Chunking | None:
        """A cache-aware model's chunks, which begin with the context of its subsampling."""
        if len(self.session.inputs) <= 2:
            return None
        window, shift = map(self.session.number, ("window_size", "chunk_shift"))
        return Chunking(window, shift, window - shift)

    def first_state(self) -> State:
        """Return empty caches of attention and of the convolutions, and the first one's length."""
        caches = "cache_last_channel", "cache_last_time"
        shapes = [[1, *(self.session.number(f"{c}_dim{n}") for n in (1, 2, 3))] for c in caches]
        return self.session.zeros([*shapes, [1]])

    def step(self, features: Floats, state: State) -> tuple[Any, State]:
        """Run a chunk. The network's second output is the length of its first."""
        outputs = self.session(features.T[None], [len(features)], *state)
        return outputs[0], outputs[2:]
