"""A backend, a topology and a VAD for the language of `tones`, as a package would add them."""

from functools import cached_property

import numpy as np

from latticework.frontend.vad.interface import Vad
from latticework.graphs.topology.hmm import HmmTopology
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.hmm import HmmSet, Tree

ENTRY_POINTS = """
[latticework.backends]
toy = support.toy_plugins:ToyBackend
[latticework.topologies]
one-state = support.toy_plugins:OneStateTopology
[latticework.vads]
threshold = support.toy_plugins:ThresholdVad
"""


class ToyBackend(AcousticBackend):
    """Compares each 30 ms, blurred with its neighbours, with one spectrum for each phone."""

    files = ("spectra.npy",)
    context = (3, 3)
    frame_shift = 480

    @cached_property
    def spectra(self):
        return np.load(self.model.path("spectra.npy"))

    @property
    def pdfs(self):
        return len(self.spectra)

    def log_likelihoods(self, features):
        steps = features[: len(features) // 3 * 3].reshape(-1, 3, features.shape[1]).mean(axis=1)
        padded = np.concatenate([steps[:1], steps, steps[-1:]])
        blurred = 0.8 * steps + 0.1 * (padded[:-2] + padded[2:])
        return -((blurred[:, None] - self.spectra) ** 2).mean(axis=2)


class OneStateTopology(HmmTopology):
    """Monophones of one state each, named in a text file."""

    files = ("phones.txt",)
    recipe = "one-state 1"

    @cached_property
    def hmms(self):
        phones = tuple(self.model.path("phones.txt").read_text().split())
        return HmmSet.of(phones, Tree.untied(len(phones), states=1))


class ThresholdVad(Vad):
    """Takes each frame above a fixed level for speech."""

    def scores(self, samples):
        frames = samples[: len(samples) // self.shift * self.shift].reshape(-1, self.shift)
        return (frames.std(axis=1) > 0.02).astype(float)
