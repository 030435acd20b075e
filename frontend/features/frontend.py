"""A model's front end: the settings and steps that turn samples into feature vectors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np

from latticework._types import Floats
from latticework.errors import ModelError
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.frontend.features import repair, spectral
from latticework.frontend.features.cmvn import CmvnStats
from latticework.frontend.features.denoising import suppress_noise
from latticework.frontend.features.kaldi import KaldiOptions, KaldiStatics
from latticework.frontend.features.pitch import Pitch
from latticework.frontend.features.plp import plp
from latticework.frontend.features.projection import Projection
from latticework.frontend.features.spectral import Band, frame_shift, mfcc, smooth_energies

_DELTA_FILTER = np.arange(-2, 3) / 10
_DITHER = 5e-4  # of the signal's own level, so that gain does not change the features
_MIN_DITHER = 1e-8
_KALDI_KINDS = ("kaldi-mfcc", "kaldi-fbank")


@dataclass(frozen=True)
class Frontend:
    """The feature settings that a model stores, and the extraction that they describe.

    The steps are `static_features` (such as MFCCs), `normalized` (cepstral mean and variance
    normalisation, or CMVN) and `dynamics` (deltas or a projection). `features` runs all three.
    """

    sample_rate: int = 16_000
    kind: Literal[
        "mfcc", "plp", "fbank", "kaldi-mfcc", "kaldi-fbank", "waveform", "given", "encoder"
    ] = "mfcc"
    """`kaldi-mfcc` and `kaldi-fbank` are Kaldi's, without our repairs of poor audio. `waveform`
    only cuts the samples into frames. With `given`, the model takes features and no audio.
    With `encoder`, they come from a pretrained encoder, which only the model can run."""
    bins: int = 23
    cepstra: int = 13
    deltas: int = 2
    normalize_by: Literal["utterance", "speaker"] = "speaker"
    normalize_variance: bool = False
    normalize_mean: bool = True
    low_hz: float = 20.0
    high_hz: float = 0.0
    """The filter bank's upper edge. Zero or less is an offset from the Nyquist frequency."""
    energy: bool = False
    """For Kaldi's kinds: the frame's log energy replaces C0, or comes before the filter bank."""
    dither: float = 1.0
    """For Kaldi's kinds: the dither's standard deviation, in steps of 16-bit audio."""
    denoise: bool = False
    """Suppress each utterance's stationary noise before CMVN. Only for `mfcc` and `fbank`."""
    # These stay out of the repr, whose hash identifies the checkpoints of a training run.
    energy_floor: float = field(default=0.0, repr=False)
    """For Kaldi's kinds with `energy`: the least energy of a frame, if it is above zero."""
    kaldi: KaldiOptions = field(default_factory=KaldiOptions, repr=False)
    """For Kaldi's kinds: their other options."""
    pitch: Pitch | None = field(default=None, repr=False)
    """For Kaldi's kinds: the pitch features that follow the others."""

    def __post_init__(self) -> None:
        if not isinstance(stated := cast(Any, self.kaldi), KaldiOptions):  # a manifest's mapping
            object.__setattr__(self, "kaldi", KaldiOptions(**stated))
        if not isinstance(stated := cast(Any, self.pitch), Pitch | None):
            object.__setattr__(self, "pitch", Pitch(**stated))
        sizes = (self.sample_rate, self.bins, self.cepstra, self.deltas)
        if not (
            all(isinstance(size, int) for size in sizes)
            and MIN_RATE <= self.sample_rate <= MAX_RATE
            and self.kind in ("mfcc", "plp", "fbank", *_KALDI_KINDS, "waveform", "given", "encoder")
            and self.kaldi.fits(self.sample_rate)
            and (self.is_kaldi or not self.pitch)
            and self.normalize_by in ("utterance", "speaker")
            and 1 <= self.cepstra <= self.bins <= 256
            and 0 <= self.deltas <= 3
            and 0 <= self.dither <= 1000
            and 0 <= self.energy_floor < 1e9
            and 0 <= self.band[0] < self.band[1] <= self.sample_rate / 2
        ):
            raise ValueError(f"invalid front-end settings: {self}")

    @property
    def static_dim(self) -> int:
        """The dimension of the static features, before deltas or a projection."""
        banks = {"fbank": self.bins, "kaldi-fbank": self.bins + self.energy}
        dim = {**banks, "waveform": self.frame_shift}.get(self.kind, self.cepstra)
        return dim + (self.pitch.dim if self.pitch else 0)

    @property
    def is_kaldi(self) -> bool:
        """Whether the static features are computed as Kaldi does, by `KaldiStatics`."""
        return self.kind in _KALDI_KINDS

    @property
    def is_pretrained(self) -> bool:
        """Whether the static features are an encoder's, and so depend on the whole utterance."""
        return self.kind == "encoder"

    def dim(self, projection: Projection | None) -> int:
        """Return the dimension of the final features, with this projection or else with deltas."""
        return projection.dim if projection else self.static_dim * (1 + self.deltas)

    @property
    def band(self) -> Band:
        """The filter bank's lowest and highest frequencies, in Hz."""
        return self.low_hz, self.high_hz + (self.high_hz <= 0) * self.sample_rate / 2

    @property
    def takes_audio(self) -> bool:
        """Whether it computes features from audio, as all but the kind `given` do."""
        return self.kind != "given"

    def check_takes_audio(self) -> None:
        """Raise `ModelError` if the model takes only precomputed features."""
        if not self.takes_audio:
            raise ModelError(
                "The model was imported without its MFCC settings, so it takes only feature "
                "archives. Give one, or import it again with --mfcc-config."
            )

    @property
    def frame_shift(self) -> int:
        """The number of samples from one frame to the next."""
        return frame_shift(self.sample_rate)

    def static_features(
        self, samples: Floats, level: float | None = None, warp: float = 1.0
    ) -> Floats:
        """Return the static features [frames, static_dim] of mono samples, before CMVN.

        A fixed dither keeps the log of digital silence in range. `level` is the standard deviation
        of the whole signal that the samples come from; by default, theirs. `warp` is the factor of
        vocal tract length normalisation (VTLN), which multiplies every frequency.
        """
        self.check_takes_audio()
        if self.kind == "waveform":
            frames = len(samples) // self.frame_shift
            return samples[: frames * self.frame_shift].reshape(frames, self.frame_shift)
        if self.is_pretrained:
            raise ModelError("An encoder's features need its model. Use Model.features.")
        if self.is_kaldi:
            return KaldiStatics(self, warp).add(samples, last=True)
        if level is None:
            level = float(np.std(samples)) if len(samples) else 0.0
        noise = np.random.default_rng(0).random(len(samples), np.float32) - 0.5
        dither, rate = max(_DITHER * level, _MIN_DITHER), self.sample_rate
        dithered = samples + noise * (12**0.5 * dither)
        energies = spectral.filter_bank(dithered, rate, self.bins, self.band, warp)
        if self.band == spectral.whole_band(rate):
            energies = repair.extend_telephone_band(energies, dither, rate)
            energies = repair.subtract_rounding_noise(energies, samples, level, rate)
        if self.kind == "plp":
            return plp(energies, spectral.bin_edges(rate, self.bins, self.band)[1:-1], self.cepstra)
        return energies if self.kind == "fbank" else mfcc(energies, self.cepstra)

    def normalize(self, static: Floats, speaker: CmvnStats | None = None) -> Floats:
        """Apply CMVN to an utterance, with its speaker's statistics or else with its own."""
        if not self.normalize_mean:
            return static
        normalized = (speaker or CmvnStats.of(static)).normalize(static, self.normalize_variance)
        if self.pitch and not self.pitch.cmvn:
            normalized[:, -self.pitch.dim :] = static[:, -self.pitch.dim :]
        return normalized

    def normalized(self, statics: Sequence[Floats]) -> list[Floats]:
        """Apply any denoising, and then CMVN, to the utterances of one speaker."""
        if self.denoise and self.kind == "fbank":
            statics = [suppress_noise(static) for static in statics]
        elif self.denoise and self.kind == "mfcc":
            energies = (smooth_energies(static, self.bins) for static in statics)
            statics = [mfcc(suppress_noise(part), self.cepstra) for part in energies]
        stats = CmvnStats.of(np.concatenate(statics)) if self.normalize_by == "speaker" else None
        return [self.normalize(static, stats) for static in statics]

    def condition_features(self, static: Floats) -> Floats:
        """Return the features that tell noisy or narrow-band audio from clean audio.

        They are the static features less their mean, with first deltas.
        """
        return add_deltas(CmvnStats.of(static).normalize(static, False), 1)

    telling = condition_features
    """Another name for `condition_features`, which released programs may use."""

    def is_narrow(self, static: Floats) -> bool | None:
        """Return whether the audio had telephone bandwidth; None if the features cannot tell."""
        if self.kind not in ("mfcc", "fbank") or self.band != spectral.whole_band(self.sample_rate):
            return None
        energies = static if self.kind == "fbank" else smooth_energies(static, self.bins)
        return repair.was_extended(energies, self.sample_rate)

    def of_speaker(self, statics: Sequence[Floats], projection: Projection | None) -> list[Floats]:
        """Return the final features of each of one speaker's utterances, from the static ones."""
        return [self.dynamics(static, projection) for static in self.normalized(statics)]

    def context(self, projection: Projection | None = None) -> int:
        """Return how many frames on either side `dynamics` reads."""
        delta_context = self.deltas * (len(_DELTA_FILTER) // 2)
        return len(projection.weights) // 2 if projection else delta_context

    def dynamics(self, normalized: Floats, projection: Projection | None = None) -> Floats:
        """Apply the projection to normalised features or, without one, append deltas."""
        return projection(normalized) if projection else add_deltas(normalized, self.deltas)

    def features(self, samples: Floats, projection: Projection | None = None) -> Floats:
        """Return one utterance's features [frames, dim] from mono samples at `sample_rate`."""
        return self.of_speaker([self.static_features(samples)], projection)[0]


def add_deltas(features: Floats, order: int = 2) -> Floats:
    """Append `order` orders of deltas, by regression over five frames. The edge frames repeat."""
    frames = np.arange(len(features))
    parts, taps = [features], np.ones(1)
    for _ in range(order):
        taps = np.convolve(taps, _DELTA_FILTER)
        part = np.zeros_like(features)
        for offset, tap in enumerate(taps.tolist(), -(len(taps) // 2)):
            part += tap * features[np.clip(frames + offset, 0, len(features) - 1)]
        parts.append(part)
    return np.hstack(parts)
