"""The front end that maps some layers of a pretrained encoder to a few dimensions."""

from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np

from latticework._storage import Format, pack_strings, unpack_strings
from latticework._types import Floats
from latticework.errors import ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.models import parts
from latticework.models.acoustic.chunking import in_windows
from latticework.models.encoders.interface import RATE, SHIFT, HiddenLayers
from latticework.models.encoders.pretrained import PretrainedEncoder

_FORMAT = Format("encoder features", 1, ModelError, parts.REMEDY)
_WINDOW, _STEP = 400, 160  # in samples, as for cepstra, whose frames these features keep


def frame_places(layers: HiddenLayers, samples: int) -> Floats:
    """Return where each 10 ms frame of so many samples lies among the encoder's frames."""
    centres = np.arange(_WINDOW // 2, samples - _WINDOW // 2 + 1, _STEP)
    return np.asarray((centres - layers.first_centre) / SHIFT, np.float32)


def hidden_states(layers: HiddenLayers, samples: Floats) -> Floats:
    """Return the layers' outputs [encoder frames, layers × width] for audio of any length."""
    return in_windows(layers, np.asarray(samples, np.float32), RATE, SHIFT)


@dataclass(frozen=True, eq=False)
class EncoderFeatures:
    """An affine map of some layers of an encoder."""

    encoder: PretrainedEncoder
    layers: tuple[int, ...]
    """Counted from 1."""
    weights: Floats = field(repr=False)
    """[layers × width + 1, dim], with the offset last."""

    def __call__(self, samples: Floats) -> Floats:
        """Return features [frames, dim] every 10 ms, interpolated between the encoder's frames."""
        layers = self.encoder.open(self.layers)
        if not len(places := frame_places(layers, len(samples))):
            return self.weights[:0]
        if (states := hidden_states(layers, samples)).shape[1] != len(self.weights) - 1:
            raise ModelError(f"{self.encoder.name}: has layers of another width. {parts.REMEDY}")
        mapped, before = states @ self.weights[:-1] + self.weights[-1], places.astype(np.int32)
        earlier, later = (mapped.take(before + n, axis=0, mode="clip") for n in (0, 1))
        return np.asarray(earlier + (places % 1)[:, None] * (later - earlier))

    def save(self, path: Path) -> None:
        """Write the map, and the encoder's name and checksum."""
        names = pack_strings([self.encoder.name, self.encoder.checksum])
        arrays = {"encoder": names, "layers": np.array(self.layers), "weights": self.weights}
        _FORMAT.save(path, arrays, compress=False)

    @classmethod
    def load(cls, path: Path) -> "EncoderFeatures":
        """Read a file that `save` wrote. Raise `ModelError` if it is not valid."""
        with _FORMAT.open(path) as arrays:
            layers, weights = tuple(map(int, arrays["layers"])), arrays["weights"]
            if weights.ndim != 2 or not np.isfinite(weights).all() or min(layers) < 1:
                raise ValueError("its layers or weights are not valid")
            encoder = PretrainedEncoder(*unpack_strings(arrays["encoder"]))
            return cls(encoder, layers, weights.astype(np.float32))


@dataclass(frozen=True)
class EncoderFrontend(Frontend):
    """A front end of the kind `encoder`, with the map that a manifest cannot hold."""

    source: EncoderFeatures = field(kw_only=True)

    @classmethod
    def of(cls, source: EncoderFeatures) -> "EncoderFrontend":
        """Return the front end. The map leaves little of the speaker, so it needs no CMVN."""
        dim = source.weights.shape[1]
        return cls(RATE, "encoder", dim, dim, deltas=0, normalize_mean=False, source=source)

    def static_features(
        self, samples: Floats, level: float | None = None, warp: float = 1.0
    ) -> Floats:
        """Run the encoder on a whole utterance."""
        return self.source(samples)


def settings_of(frontend: Frontend) -> Frontend:
    """Return the part of a front end that a manifest holds."""
    return Frontend(**{item.name: getattr(frontend, item.name) for item in fields(Frontend)})


def write_frontend(frontend: Frontend, folder: Path) -> None:
    """Write the part of a front end that a manifest does not hold, if there is one."""
    if isinstance(frontend, EncoderFrontend):
        frontend.source.save(folder / parts.ENCODER_FEATURES)
