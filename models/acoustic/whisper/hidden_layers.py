"""Whisper's encoder as a source of pretrained features."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.whisper.checkpoint import Checkpoint
from latticework.models.acoustic.whisper.network import ENCODER, SHIFT, WEIGHTS, PaddedEncoder
from latticework.models.encoders.interface import HiddenLayers


class WhisperLayers(HiddenLayers):
    """The outputs of the encoder's transformer layers."""

    def __init__(self, folder: Path) -> None:
        self._encoder = PaddedEncoder(folder)

    @staticmethod
    def depth(config: dict[str, Any]) -> int:
        """Return the number of the encoder's layers."""
        return int(config["encoder_layers"])

    @staticmethod
    def write(source: Path, folder: Path, layers: Sequence[int]) -> None:
        """Write the encoder as far as the last of these layers, and its padding."""
        from latticework.models.acoustic.whisper.conversion import write_padding
        from latticework.models.acoustic.whisper.onnx_graphs import write_layers
        from latticework.models.onnx_writer import GraphWriter

        with (folder / WEIGHTS).open("wb") as data:
            outputs, inner = write_layers(
                graph := GraphWriter(data), Checkpoint(source), max(layers)
            )
            joined = graph("Concat", *(outputs[layer - 1] for layer in layers), axis=1)
            graph.save(folder / ENCODER, {"layers": joined})
            graph.save(probe := folder / ".probe.onnx", inner)
        write_padding(probe, folder)

    def __call__(self, samples: Floats) -> Floats:
        """Run the encoder, and leave out the silence after the samples."""
        return np.asarray(self._encoder.encode(samples)["layers"][: -(-len(samples) // SHIFT)])
