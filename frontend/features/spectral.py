"""Log mel filter banks and MFCCs, with Kaldi's framing, window and filters."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Floats

Band = tuple[float, float]
"""The lowest and highest frequencies of the filters, in Hz."""
Window = Literal["povey", "hamming"]

FRAME_SECONDS = 0.025
SHIFT_SECONDS = 0.010

_PCM_SCALE = 32768.0
_PREEMPHASIS = 0.97
_LOW_HZ = 20.0
_LIFTER = 22.0
_WARP_KNEE = 0.85
_CHUNK_FRAMES = 96  # keeps the intermediate arrays in the CPU's cache


def frame_shift(rate: int) -> int:
    """Return the number of samples from one frame to the next (10 ms)."""
    return int(rate * SHIFT_SECONDS)


def frame_length(rate: int) -> int:
    """Return the number of samples in a frame (25 ms)."""
    return int(rate * FRAME_SECONDS)


def whole_band(rate: int) -> Band:
    """Return the default band of the filters: from 20 Hz to the Nyquist frequency."""
    return _LOW_HZ, rate / 2


def log_energies(samples: Floats, rate: int) -> Floats:
    """Return each frame's raw log energy: after DC removal, before pre-emphasis and windowing."""
    length = frame_length(rate)
    if len(samples) < length:
        return np.zeros(0, np.float32)
    frames = sliding_window_view(samples, length)[:: frame_shift(rate)]
    energies = frames.var(axis=1) * (length * _PCM_SCALE**2)
    return np.asarray(np.log(np.maximum(energies, np.finfo(np.float32).eps)))


def filter_bank(
    samples: Floats, rate: int = 16_000, bins: int = 23, band: Band | None = None, warp: float = 1.0, window: Window = "povey"
) -> Floats:
    """Return the log mel energies [frames, bins] of samples in [-1, 1].

    Only whole frames count, as with Kaldi's `snip-edges`. `warp` is the VTLN warping factor.
    """
    length = frame_length(rate)
    if len(samples) < length:
        return np.zeros((0, bins), np.float32)
    samples, shift = np.asarray(samples, np.float32), frame_shift(rate)
    taper, filters = _window(length, window), _mel_filters(rate, bins, band, warp)
    size, weights = 2 * len(filters), 2 * len(filters) * filters
    # Pre-emphasis ignores the frames' edges. Povey's window is zero there.
    emphasized = np.concatenate([samples[:1], samples[1:] - _PREEMPHASIS * samples[:-1]])
    frames, raw = (sliding_window_view(x, length)[::shift] for x in (emphasized, samples))
    offsets = np.einsum("ij->i", raw)[:, None] * ((1 - _PREEMPHASIS) / length)
    energies = np.empty((len(frames), bins), np.float32)
    padded = np.zeros((min(_CHUNK_FRAMES, len(frames)), size), np.float32)
    for start in range(0, len(frames), _CHUNK_FRAMES):
        rows = slice(start, start + _CHUNK_FRAMES)
        chunk = padded[: len(frames) - start]
        np.multiply(frames[rows] - offsets[rows], taper, out=chunk[:, :length])
        if window != "povey":
            chunk[:, 0] = ((1 - _PREEMPHASIS) * raw[rows, 0] - offsets[rows, 0]) * taper[0]
        # NumPy's FFT uses single-precision SIMD only if the rows are padded and a norm is given.
        parts = np.fft.rfft(chunk, norm="ortho").view(np.float32)
        np.square(parts, out=parts)
        energies[rows] = (parts[:, 0:size:2] + parts[:, 1:size:2]) @ weights
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


def mfcc(energies: Floats, cepstra: int = 13) -> Floats:
    """Return the liftered cepstra [frames, cepstra] of log mel energies, with C0 first."""
    return energies @ _cepstral_transform(energies.shape[1], cepstra)


def smooth_energies(cepstra: Floats, bins: int) -> Floats:
    """Invert `mfcc`: return the smoothest log mel energies [frames, bins] with these cepstra."""
    transform = _cepstral_transform(bins, cepstra.shape[1])
    return np.asarray(cepstra @ (transform / (transform**2).sum(axis=0)).T)


def lifter(cepstra: int) -> Floats:
    """Return the liftering factors, which give the cepstra similar ranges."""
    return np.asarray(1 + _LIFTER / 2 * np.sin(np.pi * np.arange(cepstra) / _LIFTER))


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
    shape = np.hanning(length) ** 0.85 if name == "povey" else np.hamming(length)
    return (_PCM_SCALE * shape).astype(np.float32)


@cache
def _mel_filters(rate: int, bins: int, band: Band | None = None, warp: float = 1.0) -> Floats:
    """Return the triangular mel filters [FFT bins, mel bins]."""
    size = 1 << (frame_length(rate) - 1).bit_length()
    # Piecewise-linear VTLN: above the knee, a second line keeps the Nyquist frequency fixed.
    top, knee = rate / 2, _WARP_KNEE * rate / 2 / max(warp, 1)
    hertz = np.interp(np.arange(size // 2) * rate / size, [0, knee, top], [0, warp * knee, top])
    mels = np.log1p(hertz / 700)
    edges = np.log1p(bin_edges(rate, bins, band) / 700)
    step = edges[1] - edges[0]
    return np.asarray(np.maximum(0, 1 - np.abs(mels[:, None] - edges[1:-1]) / step), np.float32)


@cache
def _cepstral_transform(bins: int, cepstra: int) -> Floats:
    """Return the DCT matrix [bins, cepstra], with the lifter applied."""
    index = np.arange(cepstra)
    cosines = np.cos(np.pi / bins * np.outer(np.arange(bins) + 0.5, index))
    scales = np.sqrt(np.where(index, 2, 1) / bins) * lifter(cepstra)
    return np.asarray(cosines * scales, np.float32)
