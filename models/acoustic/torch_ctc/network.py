"""Runs a Hugging Face CTC model on samples."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from latticework._types import Floats, Ints
from latticework.models.hub import load_network, load_part, loading

# Attention's cost grows with the square of the length, and models are trained on short audio.
_WINDOW_SECONDS, _OVERLAP_SECONDS = 24, 2
_MIN_SECONDS = 0.2


class PretrainedCtc:
    """Thread-safe."""

    def __init__(self, folder: Path) -> None:
        with loading(folder, "a CTC speech model") as transformers:
            self.network = load_network(transformers.AutoModelForCTC, folder)
            self.extractor = load_part(transformers.AutoFeatureExtractor, folder)
            self.rate = int(self.extractor.sampling_rate)
            short, long = (self._whole(np.zeros(n * self.rate // 5, np.float32)) for n in (2, 4))
            self.shift = round(2 * self.rate / 5 / (len(long) - len(short)))
            """Samples a frame."""

    def __call__(self, samples: Floats) -> Floats:
        """Log-probabilities [frames, labels]. Each window also hears some of its neighbours."""
        samples, parts = samples.ravel(), []
        overlap = _OVERLAP_SECONDS * self.rate // self.shift
        for first, end in pairwise(self._cuts(len(samples)).tolist()):
            begin = max(0, first - overlap)
            heard = self._whole(samples[begin * self.shift : (end + overlap) * self.shift])
            parts.append(heard[first - begin : end - begin])
        return np.concatenate(parts)

    def _cuts(self, samples: int) -> Ints:
        windows = max(1, -(-samples // (_WINDOW_SECONDS * self.rate)))
        return np.arange(windows + 1) * (samples // self.shift) // windows

    def _whole(self, samples: Floats) -> Floats:
        import torch

        padded = np.pad(samples, (0, max(0, int(_MIN_SECONDS * self.rate) - len(samples))))
        inputs = self.extractor(padded, sampling_rate=self.rate, return_tensors="pt")
        with torch.inference_mode():
            logits = self.network(**inputs.to(self.network.device)).logits[0]
            return np.asarray(logits.log_softmax(-1).cpu().numpy())
