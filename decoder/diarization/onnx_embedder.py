"""Speaker embeddings from a pretrained ONNX network that takes Kaldi's filter banks.

That is the form of WeSpeaker's and 3D-Speaker's models: log mel energies [batch, frames, bins] at
16 kHz, less their mean, give embeddings [batch, dim].
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from latticework._types import Floats, Ints, PathLike
from latticework.decoder.diarization.embeddings import unit_rows
from latticework.decoder.diarization.speech import SHIFT, Speech
from latticework.errors import ModelError
from latticework.frontend.features.spectral import Window, filter_bank, frame_length
from latticework.frontend.features.voice import RATE
from latticework.models.onnx_files import find_onnx_file
from latticework.models.onnx_runtime import open_session

_USUAL_BINS, _MAX_BINS = 80, 256
_MIN_FRAMES, _TRIAL_FRAMES = 50, 150
_REMEDY = "Give a speaker embedding model in WeSpeaker's form."


class OnnxEmbedder:
    """Runs the network on each chunk of speech. A model that cannot be run is refused at once."""

    def __init__(self, model: PathLike) -> None:
        self._path = find_onnx_file(model)
        self._session = open_session(self._path, _REMEDY)
        inputs = self._session.get_inputs()
        shape = inputs[0].shape if len(inputs) == 1 else ()
        sizes = [size if isinstance(size, int) and size > 0 else 0 for size in shape]
        if len(sizes) != 3 or sizes[1] or sizes[2] > _MAX_BINS:
            found = ", ".join(f"{item.name} {item.shape}" for item in inputs)
            raise ModelError(
                f"{self._path}: takes {found}, and not filter banks [batch, frames, bins]. {_REMEDY}"
            )
        self._input, self._bins = inputs[0].name, sizes[2] or _USUAL_BINS
        # sherpa-onnx's exports name their toolkit. WeSpeaker's own have no metadata.
        toolkit = self._session.get_modelmeta().custom_metadata_map.get("framework")
        self._window: Window = "povey" if toolkit == "3d-speaker" else "hamming"
        self._embed(np.random.default_rng(0).normal(0, 0.1, _TRIAL_FRAMES * SHIFT))

    def __call__(self, speech: Speech, read: Callable[[int], Iterable[Floats]]) -> Floats:
        """Return the chunks' embeddings [chunks, dim], each of length one."""
        firsts, lasts = speech.edges[:-1], speech.edges[1:] - 1
        bounds = np.column_stack([speech.times[firsts], speech.times[lasts] + 1]).astype(int) * SHIFT
        embeddings = [
            self._embed(samples)
            for channel in np.unique(speech.channels).tolist()
            for samples in _excerpts(read(channel), bounds[speech.channels[firsts] == channel])
        ]
        return unit_rows(np.array(embeddings))

    def _embed(self, samples: Floats) -> Floats:
        # Too short a chunk is repeated, since the network's strides would leave it no frames.
        samples = np.resize(samples, max(len(samples), _MIN_FRAMES * SHIFT + frame_length(RATE)))
        features = filter_bank(samples, RATE, self._bins, window=self._window)
        features -= features.mean(axis=0)
        try:
            output = np.asarray(self._session.run(None, {self._input: features[None]})[-1])
        except Exception as error:  # ONNX Runtime's exceptions have no common base
            cause = str(error).partition("\n")[0][:200]
            raise ModelError(f"{self._path}: cannot be run ({cause}). {_REMEDY}") from error
        if output.squeeze().ndim != 1 or output.dtype.kind != "f" or not np.isfinite(output).all():
            raise ModelError(f"{self._path}: does not give one vector of numbers. {_REMEDY}")
        return output.ravel().astype(np.float32)


def _excerpts(blocks: Iterable[Floats], bounds: Ints) -> Iterator[Floats]:
    """Yield the samples between each pair of `bounds`, which are in order."""
    remaining, position, buffer = iter(blocks), 0, np.zeros(0, np.float32)
    for start, end in bounds.tolist():
        while position + len(buffer) < end and (block := next(remaining, None)) is not None:
            dropped = min(len(buffer), start - position)
            position, buffer = position + dropped, np.concatenate([buffer[dropped:], block])
        yield buffer[start - position : end - position]
