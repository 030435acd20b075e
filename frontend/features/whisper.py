"""Whisper's log-mel spectrogram: Hann windows of 25 ms, and Slaney's mel filters."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Floats

RATE, SHIFT = 16_000, 160
_WINDOW = 400
_RANGE = 8  # in powers of ten, below the peak
_CHUNK_FRAMES = 128
_LINEAR_MELS, _LOG_STEP = 15, np.log(6.4) / 27  # Slaney's scale is linear up to 1 kHz


def log_mels(samples: Floats, bins: int) -> Floats:
    """Return the base-10 log energies [frames, bins] of frames centred on every 160th sample."""
    padded = np.pad(np.asarray(samples, np.float32), _WINDOW // 2)
    frames = sliding_window_view(padded, _WINDOW)[::SHIFT][: len(samples) // SHIFT]
    window = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
    energies = np.empty((len(frames), bins), np.float32)
    for start in range(0, len(frames), _CHUNK_FRAMES):
        spectra = np.fft.rfft(frames[start : start + _CHUNK_FRAMES] * window)
        energies[start : start + _CHUNK_FRAMES] = (spectra.real**2 + spectra.imag**2) @ _filters(
            bins
        )
    return np.log10(np.maximum(energies, 1e-20))


def at_level(energies: Floats, peak: float) -> Floats:
    """Shift log energies so that the highest is `peak`, then floor and scale them as Whisper does.

    Digital silence, which Whisper's padding is, then always has the value `floor_value(peak)`.
    """
    shifted = energies + (peak - energies.max(initial=-20))
    return np.asarray(np.maximum((shifted + 4) / 4, floor_value(peak)), np.float32)


def floor_value(peak: float) -> float:
    """Return the lowest value that `at_level` gives."""
    return (peak - _RANGE + 4) / 4


@cache
def _filters(bins: int) -> Floats:
    """Return triangles of equal area [FFT bins, mel bins]."""
    mels = np.linspace(0, _LINEAR_MELS + np.log(RATE / 2000) / _LOG_STEP, bins + 2)
    above = mels - _LINEAR_MELS
    edges = 1000 * np.where(above < 0, mels / _LINEAR_MELS, np.exp(_LOG_STEP * above))
    hertz, widths = np.fft.rfftfreq(_WINDOW, 1 / RATE)[:, None], np.diff(edges)
    slopes = np.minimum((hertz - edges[:-2]) / widths[:-1], (edges[2:] - hertz) / widths[1:])
    return np.asarray(np.maximum(slopes, 0) * 2 / (edges[2:] - edges[:-2]), np.float32)
