"""wav2vec2's transformer as a source of pretrained features."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from latticework._types import Floats
from latticework.models.acoustic.wav2vec2.network import Wav2Vec2
from latticework.models.encoders.interface import RATE, SHIFT, HiddenLayers


class Wav2Vec2Layers(HiddenLayers):
    """The outputs of the transformer's layers. The model need not have a CTC head."""

    first_centre = 200

    def __init__(self, folder: Path) -> None:
        self._network = Wav2Vec2(folder)

    @staticmethod
    def depth(config: dict[str, Any]) -> int:
        """Return the number of the transformer's layers."""
        return int(config["num_hidden_layers"])

    @staticmethod
    def write(source: Path, folder: Path, layers: Sequence[int]) -> None:
        """Write the network as far as the last of these layers."""
        from latticework.models.acoustic.wav2vec2.conversion import has_plain_layers, write_network

        if not has_plain_layers(source):
            raise ValueError("it has layers that wav2vec2 lacks")
        framing = write_network(folder, source, None, layers)
        if (framing.rate, framing.shift) != (RATE, SHIFT):
            raise ValueError("its frames are not 20 ms of audio at 16 kHz")

    def __call__(self, samples: Floats) -> Floats:
        """Run the network."""
        return self._network.whole(samples)
