"""Log mel filter banks and MFCCs, with Kaldi's framing, window and filters."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Floats

Band = tuple[float, float]
"""The lowest and highest frequencies of the filters, in Hz."""
Window = Literal["povey", "hamming", "hanning", "sine", "blackman", "rectangular"]

FRAME_SECONDS = 0.025
SHIFT_SECONDS = 0.010

_PCM_SCALE = 32768.0
_PREEMPHASIS = 0.97
_LOW_HZ = 20.0
_LIFTER = 22.0
_WARP_KNEE = 0.85
_CHUNK_FRAMES = 96  # keeps the intermediate arrays in the CPU's cache


@dataclass(frozen=True)
class Framing:
    """How a frame is cut and prepared for its window. The defaults are Kaldi's."""

    seconds: float = FRAME_SECONDS
    preemphasis: float = _PREEMPHASIS
    remove_dc: bool = True
    power_of_two: bool = True
    """Whether the frame is padded with zeros to a power of two."""

    def length(self, rate: int) -> int:
        """Return the number of samples in a frame."""
        return int(rate * self.seconds)


_USUAL = Framing()


def frame_shift(rate: int) -> int:
    """Return the number of samples from one frame to the next (10 ms)."""
    return int(rate * SHIFT_SECONDS)


def frame_length(rate: int) -> int:
    """Return the number of samples in a frame (25 ms)."""
    return _USUAL.length(rate)


def whole_band(rate: int) -> Band:
    """Return the default band of the filters: from 20 Hz to the Nyquist frequency."""
    return _LOW_HZ, rate / 2


def log_energies(samples: Floats, rate: int, framing: Framing = _USUAL) -> Floats:
    """Return each frame's raw log energy: after DC removal, before pre-emphasis and windowing."""
    length = framing.length(rate)
    if len(samples) < length:
        return np.zeros(0, np.float32)
    frames = sliding_window_view(samples, length)[:: frame_shift(rate)]
    powers = frames.var(axis=1) if framing.remove_dc else np.square(frames).mean(axis=1)
    energies = powers * (length * _PCM_SCALE**2)
    return np.asarray(np.log(np.maximum(energies, np.finfo(np.float32).eps)))


def filter_bank(
    samples: Floats,
    rate: int = 16_000,
    bins: int = 23,
    band: Band | None = None,
    warp: float = 1.0,
    window: Window = "povey",
    framing: Framing = _USUAL,
) -> Floats:
    """Return the log mel energies [frames, bins] of samples in [-1, 1].

    Only whole frames count, as with Kaldi's `snip-edges`. `warp` is the VTLN warping factor.
    """
    length = framing.length(rate)
    if len(samples) < length:
        return np.zeros((0, bins), np.float32)
    samples, shift = np.asarray(samples, np.float32), frame_shift(rate)
    taper, filters = _window(length, window), _mel_filters(rate, bins, band, warp, framing)
    size, weights = 2 * len(filters), 2 * len(filters) * filters
    # Pre-emphasis ignores the frames' edges. Povey's window is zero there.
    emphasis = framing.preemphasis
    emphasized = np.concatenate([samples[:1], samples[1:] - emphasis * samples[:-1]])
    frames, raw = (sliding_window_view(x, length)[::shift] for x in (emphasized, samples))
    offsets = np.einsum("ij->i", raw)[:, None] * (framing.remove_dc * (1 - emphasis) / length)
    energies = np.empty((len(frames), bins), np.float32)
    padded = np.zeros((min(_CHUNK_FRAMES, len(frames)), size), np.float32)
    for start in range(0, len(frames), _CHUNK_FRAMES):
        rows = slice(start, start + _CHUNK_FRAMES)
        chunk = padded[: len(frames) - start]
        np.multiply(frames[rows] - offsets[rows], taper, out=chunk[:, :length])
        if window != "povey":
            chunk[:, 0] = ((1 - emphasis) * raw[rows, 0] - offsets[rows, 0]) * taper[0]
        # NumPy's FFT uses single-precision SIMD only if the rows are padded and a norm is given.
        parts = np.fft.rfft(chunk, norm="ortho").view(np.float32)
        np.square(parts, out=parts)
        energies[rows] = (parts[:, 0:size:2] + parts[:, 1:size:2]) @ weights
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


def mfcc(energies: Floats, cepstra: int = 13, liftering: float = _LIFTER) -> Floats:
    """Return the liftered cepstra [frames, cepstra] of log mel energies, with C0 first."""
    return energies @ _cepstral_transform(energies.shape[1], cepstra, liftering)


def smooth_energies(cepstra: Floats, bins: int) -> Floats:
    """Invert `mfcc`: return the smoothest log mel energies [frames, bins] with these cepstra."""
    transform = _cepstral_transform(bins, cepstra.shape[1])
    return np.asarray(cepstra @ (transform / (transform**2).sum(axis=0)).T)


def lifter(cepstra: int, liftering: float = _LIFTER) -> Floats:
    """Return the liftering factors, which give the cepstra similar ranges. Zero is none."""
    return np.asarray(1 + liftering / 2 * np.sin(np.pi * np.arange(cepstra) / (liftering or 1)))


def bin_edges(rate: int, bins: int, band: Band | None = None) -> Floats:
    """Return the edges [bins + 2] of the mel filters in Hz, evenly spaced on the mel scale.

    Bin b rises from edge b to edge b + 1, and falls to edge b + 2.
    """
    low, high = np.log1p(np.divide(band or whole_band(rate), 700))
    return np.asarray(700 * np.expm1(np.linspace(low, high, bins + 2)))


@cache
def white_noise_energies(rate: int, bins: int) -> Floats:
    """Return the expected mel energies (not their logs) of white noise with unit variance."""
    filters = _mel_filters(rate, bins)
    angles = 1j * np.pi * np.arange(len(filters)) / len(filters)
    emphasis = np.abs(1 - _PREEMPHASIS * np.exp(angles))
    return np.asarray(emphasis**2 @ filters * np.sum(_window(frame_length(rate)) ** 2))


@cache
def _window(length: int, name: Window = "povey") -> Floats:
    """Return a window, times the scale of 16-bit samples that Kaldi assumes."""
    hann = np.hanning(length)
    others = {"hamming": np.hamming(length), "blackman": np.blackman(length)}
    powers = {"povey": 0.85, "hanning": 1, "sine": 0.5}
    shape = hann ** powers[name] if name in powers else others.get(name, np.ones(length))
    return (_PCM_SCALE * shape).astype(np.float32)


@cache
def _mel_filters(
    rate: int, bins: int, band: Band | None = None, warp: float = 1.0, framing: Framing = _USUAL
) -> Floats:
    """Return the triangular mel filters [FFT bins, mel bins]."""
    length = framing.length(rate)
    size = 1 << (length - 1).bit_length() if framing.power_of_two else length
    # Piecewise-linear VTLN: above the knee, a second line keeps the Nyquist frequency fixed.
    top, knee = rate / 2, _WARP_KNEE * rate / 2 / max(warp, 1)
    hertz = np.interp(np.arange(size // 2) * rate / size, [0, knee, top], [0, warp * knee, top])
    mels = np.log1p(hertz / 700)
    edges = np.log1p(bin_edges(rate, bins, band) / 700)
    step = edges[1] - edges[0]
    return np.asarray(np.maximum(0, 1 - np.abs(mels[:, None] - edges[1:-1]) / step), np.float32)


@cache
def _cepstral_transform(bins: int, cepstra: int, liftering: float = _LIFTER) -> Floats:
    """Return the DCT matrix [bins, cepstra], with the lifter applied."""
    index = np.arange(cepstra)
    cosines = np.cos(np.pi / bins * np.outer(np.arange(bins) + 0.5, index))
    scales = np.sqrt(np.where(index, 2, 1) / bins) * lifter(cepstra, liftering)
    return np.asarray(cosines * scales, np.float32)
