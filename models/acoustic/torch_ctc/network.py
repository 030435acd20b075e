"""Runs a Hugging Face CTC model on samples."""

from pathlib import Path

import numpy as np

from latticework._types import Floats
from latticework.models.acoustic.chunking import in_windows
from latticework.models.hub import load_network, load_part, loading
from latticework.models.neural_extra import best_device

_MIN_SECONDS = 0.2


class PretrainedCtc:
    """A Hugging Face CTC network with its feature extractor. Threads can share it.

    `adapter` is the file of one language's adapter layers and output layer.
    """

    def __init__(self, folder: Path, adapter: Path | None = None) -> None:
        with loading(folder, "a CTC speech model") as transformers:
            self.network = load_network(transformers.AutoModelForCTC, folder)
            if adapter:
                self._load_adapter(adapter)
            self.extractor = load_part(transformers.AutoFeatureExtractor, folder)
            self.rate = int(self.extractor.sampling_rate)
            short, long = (self._whole(np.zeros(n * self.rate // 5, np.float32)) for n in (2, 4))
            self.shift = round(2 * self.rate / 5 / (len(long) - len(short)))
            """The samples from one output frame to the next."""

    def __call__(self, samples: Floats) -> Floats:
        """Return log-probabilities [frames, labels], computed in overlapping windows."""
        return in_windows(self._whole, samples.ravel(), self.rate, self.shift)

    def _load_adapter(self, path: Path) -> None:
        import torch
        from safetensors.torch import load_file

        network, weights = self.network, load_file(path)
        own = {key for key in network.state_dict() if "adapter_layer." in key or "lm_head." in key}
        if wrong := own ^ weights.keys():
            raise ValueError(f"{path.name} does not fit it at {min(wrong)}")
        network.config.vocab_size = outputs = len(weights["lm_head.weight"])
        network.lm_head = torch.nn.Linear(network.lm_head.in_features, outputs)
        network.load_state_dict(weights, strict=False)
        network.requires_grad_(False).to(best_device())

    def _whole(self, samples: Floats) -> Floats:
        import torch

        padded = np.pad(samples, (0, max(0, int(_MIN_SECONDS * self.rate) - len(samples))))
        inputs = self.extractor(padded, sampling_rate=self.rate, return_tensors="pt")
        with torch.inference_mode():
            logits = self.network(**inputs.to(self.network.device)).logits[0]
            return np.asarray(logits.log_softmax(-1).cpu().numpy())
