"""Caches a CTC network's outputs in a folder, since they take far longer than any search."""

import argparse
import hashlib
import os
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import corpus
from benchmarks.decoding import RATE, in_pink_noise
from latticework import Model, Samples
from latticework._parallel import parallel_map
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.vad.energy import EnergyVad
from latticework.frontend.vad.segmentation import speech_segments

os.environ["OMP_NUM_THREADS"] = "1"


def parser(description: str | None) -> argparse.ArgumentParser:
    result = corpus.parser(description)
    result.set_defaults(model="facebook/wav2vec2-base-960h")
    result.add_argument("--cache", type=Path, required=True, help="a folder for the outputs")
    result.add_argument("--noise", type=float, help="add pink noise, this many dB down")
    result.add_argument("--jobs", type=int)
    return result


class Emissions:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.model, self._arguments = Model(arguments.model), arguments
        arguments.cache.mkdir(parents=True, exist_ok=True)

    def audio(self, samples: np.ndarray) -> Samples:
        noise = self._arguments.noise
        return Samples(samples, RATE) if noise is None else in_pink_noise(samples, noise)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        key = hashlib.sha256(self.model.pdf_checksum.encode() + features.tobytes()).hexdigest()
        if not (path := self._arguments.cache / f"{key}.npy").exists():
            np.save(path, self.model.backend.encode(features))
        return np.load(path)

    @property
    def pdfs(self) -> int:
        return self.model.backend.pdfs

    def log_likelihoods(self, features: np.ndarray) -> np.ndarray:
        """Score as the model's own backend does, but from the cache."""
        return self.model.tokens.scores(self(features))

    def of(self, utterances: list[Utterance]) -> list[np.ndarray]:
        """Return each utterance's emissions, for the segments that the recogniser's VAD finds."""

        def utterance_emissions(utterance: Utterance) -> np.ndarray:
            samples = self.audio(read_audio(utterance.path)).values.astype(np.float32)
            frontend, segments = (
                self.model.manifest.frontend,
                speech_segments([samples], EnergyVad(RATE)),
            )
            parts = [self(frontend.static_features(speech.samples)) for speech in segments]
            return np.concatenate([np.zeros((0, len(self.model.tokens.labels)), "f4"), *parts])

        return list(parallel_map(utterance_emissions, utterances, self._arguments.jobs))

    def greedy(self, values: np.ndarray) -> list[str]:
        labels = self.model.tokens.labels
        text = "".join(labels[best] for best, _ in groupby(values.argmax(axis=1)))
        return text.replace("▁", " ").split()
