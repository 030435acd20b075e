"""The front end that a model records: from samples to the vectors that it scores."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from latticework._types import Floats
from latticework.frontend.audio import MAX_RATE, MIN_RATE
from latticework.frontend.normalization import Moments
from latticework.frontend.projection import Projection
from latticework.frontend.repair import with_telephone_band_extended, without_rounding_noise
from latticework.frontend.spectral import filter_bank, frame_shift, mfcc

_DELTA_FILTER = np.arange(-2, 3) / 10
_DITHER = 5e-4  # of the signal's own level, so that gain does not change the features
_MIN_DITHER = 1e-8


@dataclass(frozen=True)
class Frontend:
    sample_rate: int = 16_000
    kind: Literal["mfcc", "fbank"] = "mfcc"
    bins: int = 23
    cepstra: int = 13
    deltas: int = 2
    normalize_by: Literal["utterance", "speaker"] = "utterance"
    normalize_variance: bool = False

    def __post_init__(self) -> None:
        sizes = (self.sample_rate, self.bins, self.cepstra, self.deltas)
        if not (
            all(isinstance(size, int) for size in sizes)
            and MIN_RATE <= self.sample_rate <= MAX_RATE
            and self.kind in ("mfcc", "fbank")
            and self.normalize_by in ("utterance", "speaker")
            and 1 <= self.cepstra <= self.bins <= 256
            and 0 <= self.deltas <= 3
        ):
            raise ValueError(f"invalid front-end settings: {self}")

    @property
    def static_dim(self) -> int:
        return self.cepstra if self.kind == "mfcc" else self.bins

    @property
    def frame_shift(self) -> int:
        """Samples from one frame to the next."""
        return frame_shift(self.sample_rate)

    def static_features(self, samples: Floats, level: float | None = None) -> Floats:
        """Features before normalisation. A fixed dither keeps digital silence in range.

        `level` is the standard deviation of the signal that the samples are a part of.
        """
        if level is None:
            level = float(np.std(samples)) if len(samples) else 0.0
        noise = np.random.default_rng(0).random(len(samples), np.float32) - 0.5
        dither, rate = max(_DITHER * level, _MIN_DITHER), self.sample_rate
        energies = filter_bank(samples + noise * (12**0.5 * dither), rate, self.bins)
        energies = with_telephone_band_extended(energies, dither, rate)
        energies = without_rounding_noise(energies, samples, level, rate)
        return energies if self.kind == "fbank" else mfcc(energies, self.cepstra)

    def normalize(self, static: Floats, speaker: Moments | None = None) -> Floats:
        """By the utterance's own statistics, unless its speaker's are given."""
        return (speaker or Moments.of(static)).normalize(static, self.normalize_variance)

    def context(self, projection: Projection | None = None) -> int:
        """How many frames on either side `dynamics` reads."""
        return (
            len(projection.weights) // 2 if projection else self.deltas * (len(_DELTA_FILTER) // 2)
        )

    def dynamics(self, normalized: Floats, projection: Projection | None = None) -> Floats:
        return projection(normalized) if projection else add_deltas(normalized, self.deltas)

    def features(self, samples: Floats, projection: Projection | None = None) -> Floats:
        """Vectors [frames, dim] from mono samples at `sample_rate`."""
        return self.dynamics(self.normalize(self.static_features(samples)), projection)


def add_deltas(features: Floats, order: int = 2) -> Floats:
    """Append regression slopes over five frames, and slopes of those. The edge frames repeat."""
    frames = np.arange(len(features))
    parts, taps = [features], np.ones(1)
    for _ in range(order):
        taps = np.convolve(taps, _DELTA_FILTER)
        part = np.zeros_like(features)
        for offset, tap in enumerate(taps.tolist(), -(len(taps) // 2)):
            part += tap * features[np.clip(frames + offset, 0, len(features) - 1)]
        parts.append(part)
    return np.hstack(parts)
