"""Data augmentation: speed perturbation, noise, reverberation and a telephone channel."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.fft
import soxr

from latticework._types import Floats
from latticework.models.parts import NOISY, TELEPHONE

_SPEEDS = ((0.88, 0.96), (1.04, 1.12))
_ROOM_CHANCE = 0.2
_NOISE_DB, _FAINT_NOISE_DB = (8, 26), (18, 60)
_BABBLE_CHANCE, _BABBLE_VOICES = 0.15, 6
_LOWEST_HZ = 20
_DECAY_SECONDS = (0.15, 0.6)
_DIRECT_DB = (0, 12)
_TELEPHONE_RATE = 8000
_TELEPHONE_HZ = (300, 3400)
_NARROW_CHANCE = 0.35
_MU = 255


@dataclass(frozen=True)
class Perturbation:
    """The augmentation of one copy of a speaker's utterances.

    Only `speed` changes the timing, so other copies can share the original's alignment.
    """

    speed: float = 1.0
    room: tuple[float, float] | None = None
    """The `decay` and `direct` arguments of `room_response`."""
    noise: float | None = None
    """The signal-to-noise ratio (SNR) in dB, or None for no noise."""
    slope: float | None = None
    """The spectral slope of `colored_noise`, or None for babble."""
    telephone: Literal["wide", "narrow"] | None = None

    def __call__(self, samples: Floats, rate: int) -> Floats:
        """Return the perturbed samples. The noise is seeded by their length, so it repeats."""
        if not len(samples):
            return samples
        rng = np.random.default_rng(len(samples))
        if self.speed != 1:
            samples = soxr.resample(samples, rate * self.speed, rate)
        if self.room:
            samples = _convolve(samples, room_response(rate, *self.room, rng))
        if self.noise is not None and len(samples) > 1:
            if self.slope is None:
                noise = babble_noise(samples, rng)
            else:
                noise = colored_noise(len(samples), rate, self.slope, rng)
            samples = add_noise(samples, noise, self.noise)
        if self.telephone:
            samples = simulate_telephone(samples, rate, self.telephone == "narrow")
        return samples


def draw_speeds(kinds: Collection[str], seed: int) -> list[Perturbation]:
    """Return no perturbation, then a slower and a faster one if `kinds` has `speed`."""
    rng, ranges = np.random.default_rng(seed), _SPEEDS if "speed" in kinds else ()
    return [Perturbation(), *(Perturbation(round(rng.uniform(*limits), 2)) for limits in ranges)]


def draw_degradations(kinds: Collection[str], rate: int, seed: int) -> dict[str, Perturbation]:
    """Draw a noisy and a telephone perturbation, as `kinds` allows, keyed by condition."""
    rng, drawn = np.random.default_rng([1, seed]), {}
    room = rng.uniform(*_DECAY_SECONDS), rng.uniform(*_DIRECT_DB)
    slope = None if rng.random() < _BABBLE_CHANCE else rng.uniform(0, 2)
    faint_snr = rng.uniform(*_FAINT_NOISE_DB) if "noise" in kinds else None
    if "reverb" in kinds and (rng.random() < _ROOM_CHANCE or "noise" not in kinds):
        drawn[NOISY] = Perturbation(room=room, noise=faint_snr, slope=slope)
    elif "noise" in kinds:
        drawn[NOISY] = Perturbation(noise=rng.uniform(*_NOISE_DB), slope=slope)
    if "telephone" in kinds and rate > _TELEPHONE_RATE:
        band: Literal["wide", "narrow"] = "narrow" if rng.random() < _NARROW_CHANCE else "wide"
        drawn[TELEPHONE] = Perturbation(noise=faint_snr, slope=slope, telephone=band)
    return drawn


def combined(
    speeds: Sequence[Perturbation], degraded: Sequence[Perturbation], seed: int
) -> list[Perturbation]:
    """Put the degradations into the copies at other speeds, for multi-condition training."""
    original, *others = speeds
    if not (others and degraded):
        return [*speeds, *degraded]
    turns = enumerate(others, seed)
    return [original, *(replace(degraded[n % len(degraded)], speed=x.speed) for n, x in turns)]


def colored_noise(count: int, rate: int, slope: float, rng: np.random.Generator) -> Floats:
    """Return noise whose power falls as frequency to the power `slope`: 0 is white, 1 pink."""
    size = scipy.fft.next_fast_len(count, real=True)
    hertz = np.fft.rfftfreq(size, 1 / rate).astype(np.float32)
    spectrum = rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64)
    spectrum *= (hertz >= _LOWEST_HZ) * np.maximum(hertz, _LOWEST_HZ) ** (-slope / 2)
    return np.asarray(np.fft.irfft(spectrum, size)[:count])


def babble_noise(samples: Floats, rng: np.random.Generator) -> Floats:
    """Return babble noise: shifted copies of the reversed speech, so that it holds no words."""
    shifts = rng.integers(len(samples), size=_BABBLE_VOICES)
    return np.asarray(np.sum([np.roll(samples[::-1], shift) for shift in shifts], axis=0))


def add_noise(samples: Floats, noise: Floats, decibels: float) -> Floats:
    """Add noise at an SNR of `decibels`, measured against the samples' mean power."""
    gain = float(np.std(samples)) / max(float(np.std(noise)), 1e-20) * 10 ** (-decibels / 20)
    return samples + gain * noise


def room_response(rate: int, decay: float, direct: float, rng: np.random.Generator) -> Floats:
    """Return a synthetic room impulse response.

    The direct path is `direct` dB above a tail of noise, which falls by 60 dB in `decay` seconds
    (RT60).
    """
    count = int(rate * decay)
    tail = rng.standard_normal(count) * 10 ** (-3 * np.arange(count) / count)
    tail *= 10 ** (-direct / 20) / np.linalg.norm(tail)
    return np.append(1, tail).astype(np.float32)


def simulate_telephone(samples: Floats, rate: int, narrow: bool) -> Floats:
    """Pass audio through 8 kHz, 8-bit µ-law. `narrow` also cuts it to 300–3400 Hz."""
    line = soxr.resample(np.pad(samples, (0, rate // 50)), rate, _TELEPHONE_RATE)
    if narrow:
        clock = np.arange(-64, 65)
        low, high = (2 * hertz / _TELEPHONE_RATE for hertz in _TELEPHONE_HZ)
        taps = (high * np.sinc(high * clock) - low * np.sinc(low * clock)) * np.hanning(len(clock))
        line = _convolve(line, taps.astype(np.float32))[clock[-1] :]
    peak = 2 * float(np.abs(line).max(initial=1e-20))
    codes = np.rint(127 * np.log1p(_MU * np.abs(line) / peak) / np.log1p(_MU))
    line = np.sign(line) * np.expm1(codes / 127 * np.log1p(_MU)) * (peak / _MU)
    return np.asarray(soxr.resample(line.astype(np.float32), _TELEPHONE_RATE, rate)[: len(samples)])


def _convolve(samples: Floats, taps: Floats) -> Floats:
    size = scipy.fft.next_fast_len(len(samples) + len(taps), real=True)
    spectrum = np.fft.rfft(samples, size) * np.fft.rfft(taps, size)
    return np.asarray(np.fft.irfft(spectrum, size)[: len(samples)])
