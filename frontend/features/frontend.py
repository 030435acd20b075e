"""The front end that a model records: from samples to the vectors that it scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from latticework._types import Floats
from latticework.errors import ModelError
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.frontend.features.cmvn import CmvnStats
from latticework.frontend.features.denoising import denoised
from latticework.frontend.features.plp import plp
from latticework.frontend.features.projection import Projection
from latticework.frontend.features.repair import (
    was_extended,
    with_telephone_band_extended,
    without_rounding_noise,
)
from latticework.frontend.features.spectral import (
    Band,
    bin_edges,
    filter_bank,
    frame_shift,
    log_energies,
    mfcc,
    smooth_energies,
    whole_band,
)

_DELTA_FILTER = np.arange(-2, 3) / 10
_DITHER = 5e-4  # of the signal's own level, so that gain does not change the features
_MIN_DITHER = 1e-8
_PCM_STEP = 2.0**-15


@dataclass(frozen=True)
class Frontend:
    sample_rate: int = 16_000
    kind: Literal["mfcc", "plp", "fbank", "kaldi-mfcc", "waveform", "given"] = "mfcc"
    """`kaldi-mfcc` leaves out our repairs of poor audio. A `waveform`'s frames are its samples.
    With `given`, audio cannot be used."""
    bins: int = 23
    cepstra: int = 13
    deltas: int = 2
    normalize_by: Literal["utterance", "speaker"] = "speaker"
    normalize_variance: bool = False
    normalize_mean: bool = True
    low_hz: float = 20.0
    high_hz: float = 0.0
    """If it is not positive, it counts down from half the sample rate."""
    energy: bool = False
    """For `kaldi-mfcc`: the frame's log energy takes the place of the first cepstrum."""
    dither: float = 1.0
    """For `kaldi-mfcc`, in steps of 16-bit audio."""
    denoise: bool = False
    """Take steady noise out of each utterance, before it is normalised. Not for `plp`."""

    def __post_init__(self) -> None:
        sizes = (self.sample_rate, self.bins, self.cepstra, self.deltas)
        if not (
            all(isinstance(size, int) for size in sizes)
            and MIN_RATE <= self.sample_rate <= MAX_RATE
            and self.kind in ("mfcc", "plp", "fbank", "kaldi-mfcc", "waveform", "given")
            and self.normalize_by in ("utterance", "speaker")
            and 1 <= self.cepstra <= self.bins <= 256
            and 0 <= self.deltas <= 3
            and 0 <= self.dither <= 1000
            and 0 <= self.band[0] < self.band[1] <= self.sample_rate / 2
        ):
            raise ValueError(f"invalid front-end settings: {self}")

    @property
    def static_dim(self) -> int:
        return {"fbank": self.bins, "waveform": self.frame_shift}.get(self.kind, self.cepstra)

    def dim(self, projection: Projection | None) -> int:
        return projection.dim if projection else self.static_dim * (1 + self.deltas)

    @property
    def band(self) -> Band:
        return self.low_hz, self.high_hz + (self.high_hz <= 0) * self.sample_rate / 2

    def check_takes_audio(self) -> None:
        if self.kind == "given":
            raise ModelError(
                "The model was imported without its MFCC settings, so it takes only feature "
                "archives. Give one, or import it again with --mfcc-config."
            )

    @property
    def frame_shift(self) -> int:
        """Samples from one frame to the next."""
        return frame_shift(self.sample_rate)

    def static_features(
        self, samples: Floats, level: float | None = None, warp: float = 1.0
    ) -> Floats:
        """Features before normalisation. A fixed dither keeps digital silence in range.

        `level` is the standard deviation of the signal that the samples are a part of. With a
        `warp`, every frequency is taken for that many times as high.
        """
        self.check_takes_audio()
        if self.kind == "waveform":
            return samples[: len(samples) - len(samples) % self.frame_shift].reshape(
                -1, self.frame_shift
            )
        if level is None:
            level = float(np.std(samples)) if len(samples) else 0.0
        noise = np.random.default_rng(0).random(len(samples), np.float32) - 0.5
        dither, rate = max(_DITHER * level, _MIN_DITHER), self.sample_rate
        dithered = samples + noise * (
            12**0.5 * (self.dither * _PCM_STEP if self.kind == "kaldi-mfcc" else dither)
        )
        energies = filter_bank(dithered, rate, self.bins, self.band, warp)
        if self.kind == "kaldi-mfcc":
            cepstra = mfcc(energies, self.cepstra)
            if self.energy:
                cepstra[:, 0] = log_energies(dithered, rate)
            return cepstra
        if self.band == whole_band(rate):
            energies = with_telephone_band_extended(energies, dither, rate)
            energies = without_rounding_noise(energies, samples, level, rate)
        if self.kind == "plp":
            return plp(energies, bin_edges(rate, self.bins, self.band)[1:-1], self.cepstra)
        return energies if self.kind == "fbank" else mfcc(energies, self.cepstra)

    def normalize(self, static: Floats, speaker: CmvnStats | None = None) -> Floats:
        """By the utterance's own statistics, unless its speaker's are given."""
        if not self.normalize_mean:
            return static
        return (speaker or CmvnStats.of(static)).normalize(static, self.normalize_variance)

    def normalized(self, statics: Sequence[Floats]) -> list[Floats]:
        """Utterances of one speaker."""
        if self.denoise and self.kind == "fbank":
            statics = [denoised(static) for static in statics]
        elif self.denoise and self.kind == "mfcc":
            statics = [mfcc(denoised(smooth_energies(s, self.bins)), self.cepstra) for s in statics]
        together = CmvnStats.of(np.concatenate(statics)) if self.normalize_by == "speaker" else None
        return [self.normalize(static, together) for static in statics]

    def condition_features(self, static: Floats) -> Floats:
        """What tells noisy or narrow-band audio from clean: how frames vary about their mean."""
        return add_deltas(CmvnStats.of(static).normalize(static, False), 1)

    telling = condition_features
    """Another name for `condition_features`, which released programs may use."""

    def is_narrow(self, static: Floats) -> bool | None:
        """Whether the audio had only a telephone's band. None, if these features cannot tell."""
        if self.kind not in ("mfcc", "fbank") or self.band != whole_band(self.sample_rate):
            return None
        energies = static if self.kind == "fbank" else smooth_energies(static, self.bins)
        return was_extended(energies, self.sample_rate)

    def of_speaker(self, statics: Sequence[Floats], projection: Projection | None) -> list[Floats]:
        return [self.dynamics(static, projection) for static in self.normalized(statics)]

    def context(self, projection: Projection | None = None) -> int:
        """How many frames on either side `dynamics` reads."""
        return (
            len(projection.weights) // 2 if projection else self.deltas * (len(_DELTA_FILTER) // 2)
        )

    def dynamics(self, normalized: Floats, projection: Projection | None = None) -> Floats:
        return projection(normalized) if projection else add_deltas(normalized, self.deltas)

    def features(self, samples: Floats, projection: Projection | None = None) -> Floats:
        """Vectors [frames, dim] from mono samples at `sample_rate`."""
        return self.of_speaker([self.static_features(samples)], projection)[0]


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
