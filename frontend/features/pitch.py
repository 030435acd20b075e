"""Kaldi's pitch and voicing features (Ghahremani and others 2014).

They are what `compute-kaldi-pitch-feats` and `process-kaldi-pitch-feats` give, without the noise
that the second adds to the delta.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework import _native
from latticework._types import Floats, Ints

_RATE, _CUTOFF = 4000, 1000  # of the audio that is correlated, in Hz
_SHIFT = _RATE // 100
_UPSAMPLING_ZEROS = 5
_SOFT_MIN_F0 = 10.0
_BALLAST = 7000
_PITCH_SCALE, _VOICING_SCALE, _DELTA_SCALE = 2.0, 2.0, 10.0
_PCM_SCALE = 2.0**15


@dataclass(frozen=True)
class Pitch:
    """The tracker's settings, and which of its features follow the MFCCs, by Kaldi's names."""

    min_f0: float = 50.0
    max_f0: float = 400.0
    penalty_factor: float = 0.1
    delta_pitch: float = 0.005
    """The relative step between the candidate lags."""
    frame_length: float = 25.0
    snip_edges: bool = True
    add_pov_feature: bool = True
    add_normalized_log_pitch: bool = True
    add_delta_pitch: bool = True
    add_raw_log_pitch: bool = False
    cmvn: bool = True
    """Whether CMVN also applies to these features, as in Kaldi's recipes and not in MFA."""
    normalization_left_context: int = 75
    """With the next, the frames around a frame whose mean log pitch is subtracted."""
    normalization_right_context: int = 75
    delay: int = 0
    """The frames by which the features lag the audio."""

    def __post_init__(self) -> None:
        spans = self.normalization_left_context, self.normalization_right_context, self.delay
        if not (
            all(isinstance(span, int) and 0 <= span <= 10_000 for span in spans)
            and 20 <= self.min_f0 < self.max_f0 <= _RATE / 2
            and 1e-6 <= self.penalty_factor <= 1e6
            and 0.001 <= self.delta_pitch <= 1
            and 10 <= self.frame_length <= 200
            and self.dim
        ):
            raise ValueError(f"invalid pitch settings: {self}")

    @property
    def dim(self) -> int:
        """The number of features in a frame."""
        return sum(map(bool, self._chosen))

    def features(self, samples: Floats, rate: int, frames: int) -> Floats:
        """Return the features [frames, dim] of samples. A last frame that is missing repeats."""
        correlations, hertz = self.track(samples, rate)
        if not len(hertz):
            return np.zeros((frames, self.dim), np.float32)
        logs, clipped = np.log(hertz), np.clip(correlations, -1, 1)
        left, right = self.normalization_left_context, self.normalization_right_context
        weights, window = _voicing_probability(clipped), np.ones(left + 1 + right)
        sums, counts = (
            np.convolve(x, window)[right : right + len(x)] for x in (weights * logs, weights)
        )
        columns = (
            _VOICING_SCALE * ((1.0001 - clipped) ** 0.15 - 1),
            _PITCH_SCALE * (logs - sums / counts),
            _DELTA_SCALE * np.correlate(np.pad(logs, 2, "edge"), np.arange(-2, 3) / 10),
            logs,
        )
        table = np.column_stack([c for c, on in zip(columns, self._chosen, strict=True) if on])
        return table.take(np.arange(frames) - self.delay, axis=0, mode="clip").astype(np.float32)

    def track(self, samples: Floats, rate: int) -> tuple[Floats, Floats]:
        """Return each frame's normalised cross-correlation (NCCF), and its pitch in Hz."""
        signal = _downsampled(samples * _PCM_SCALE, rate)
        length = int(self.frame_length * _RATE / 1000)
        if len(signal) < length:
            return np.zeros(0), np.zeros(0)
        lags, measured, upsampling = self._lags
        whole = length + measured[-1]
        count, lead = (len(signal) - length) // _SHIFT + 1, 0
        if not self.snip_edges:
            count, lead = (len(signal) + _SHIFT // 2) // _SHIFT, whole // 2 - _SHIFT // 2
        windows = sliding_window_view(np.pad(signal, (lead, whole)), whole)[::_SHIFT][:count]
        windows = windows - windows[:, :length].mean(axis=1, keepdims=True)
        shifted = sliding_window_view(windows, length, axis=1)[:, measured[0] :]
        products = np.einsum("fln,fn->fl", shifted, windows[:, :length])
        energies = np.cumsum(np.pad(windows**2, [(0, 0), (1, 0)]), axis=1, dtype=np.float64)
        norms = (energies[:, measured + length] - energies[:, measured]) * energies[:, [length]]

        # The ballast lowers the correlation of quiet frames, so that the track passes over them.
        ballast = _BALLAST * (length * float(signal.var(dtype=np.float64))) ** 2
        damped = _ratio(products, norms + ballast) @ (upsampling * (_SOFT_MIN_F0 * lags - 1))
        penalty = self.penalty_factor * math.log1p(self.delta_pitch) ** 2
        path = _native.pitch_viterbi(damped.astype(np.float32), penalty)
        return (_ratio(products, norms) * upsampling.T[path]).sum(axis=1), 1 / lags[path]

    @property
    def _chosen(self) -> tuple[bool, ...]:
        pitches = self.add_normalized_log_pitch, self.add_delta_pitch, self.add_raw_log_pitch
        return self.add_pov_feature, *pitches

    @cached_property
    def _lags(self) -> tuple[Floats, Ints, Floats]:
        """The candidate lags in seconds, the measured ones in samples, and the map between them."""
        count = 1 + int(math.log(self.max_f0 / self.min_f0) / math.log1p(self.delta_pitch))
        lags = (1 + self.delta_pitch) ** np.arange(count) / self.max_f0
        first = max(math.ceil(_RATE / self.max_f0 - _UPSAMPLING_ZEROS / 2), 0)
        measured = np.arange(first, int(_RATE / self.min_f0 + _UPSAMPLING_ZEROS / 2) + 1)
        times = lags - measured[:, None] / _RATE
        return lags, measured, _low_pass(times, _RATE / 2, _UPSAMPLING_ZEROS) / _RATE


def _low_pass(seconds: Floats, cutoff: float, zeros: int) -> Floats:
    """Return a sinc filter's taps, under a Hann window that ends after so many zero crossings."""
    phases = 2 * cutoff * seconds
    window = (np.abs(phases) < zeros) * (1 + np.cos(np.pi * phases / zeros)) / 2
    return np.asarray(2 * cutoff * np.sinc(phases) * window)


def _downsampled(samples: Floats, rate: int) -> Floats:
    """Filter and resample audio as Kaldi's `LinearResample` does."""
    count, reach = -(-len(samples) * _RATE // rate), rate // (2 * _CUTOFF) + 1
    if not count:
        return np.zeros(0, np.float32)
    centres, phases = np.divmod(np.arange(count) * rate, _RATE)
    step = math.gcd(rate, _RATE)
    offsets = np.arange(-reach, reach + 1) - np.arange(0, _RATE, step)[:, None] / _RATE
    taps = (_low_pass(offsets / rate, _CUTOFF, 1) / rate).astype(np.float32)
    windows = sliding_window_view(np.pad(samples.astype(np.float32), reach), 2 * reach + 1)
    return np.asarray(np.einsum("sn,sn->s", windows[centres], taps[phases // step]))


def _ratio(products: Floats, norms: Floats) -> Floats:
    return np.asarray(products * (norms > 0) / np.sqrt(np.where(norms > 0, norms, 1)))


def _voicing_probability(correlations: Floats) -> Floats:
    """Return the probability of voicing, by the paper's fit to labelled speech."""
    size = np.abs(correlations)
    odds = -5.2 + 5.4 * np.exp(7.5 * (size - 1)) + 4.8 * size
    odds += 4.2 * np.exp(20 * (size - 1)) - 2 * np.exp(-10 * size)
    return np.asarray(1 / (1 + np.exp(-odds)))
