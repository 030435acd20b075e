"""Repairs the log mel energies of telephone-band audio, and of very quiet 16-bit audio.

Both repairs make the features more like those that a model was trained on.
"""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.spectral import bin_edges, white_noise_energies

_PCM_STEP = 2.0**-15  # the quantisation step of 16-bit audio
_QUIET_STEPS = 200
_NOISE_FLOOR = 0.1
_TELEPHONE_HZ = 4000
_EMPTY = 4.0  # a band is empty if it has at most this many times the dither's energy
_COPIED_SHARE = 1 / 6
_ALIKE = 0.3  # extended bins differ by 0.2 at most, even through 13 cepstra; speech by 0.7 or more


def subtract_rounding_noise(energies: Floats, samples: Floats, level: float, rate: int) -> Floats:
    """Subtract the quantisation noise of very quiet 16-bit audio; leave other audio as it is.

    That noise is white and of a known power. `level` is the signal's standard deviation.
    """
    if not len(energies) or level > _QUIET_STEPS * _PCM_STEP or (samples % _PCM_STEP).any():
        return energies
    noise = white_noise_energies(rate, energies.shape[1]) * _PCM_STEP**2 / 12
    powers = np.exp(energies)
    padded = np.pad(powers, [(1, 1), (0, 0)], mode="edge")
    gains = np.maximum(1 - 3 * noise / (padded[:-2] + powers + padded[2:]), 0)
    return np.asarray(np.log(gains * powers + _NOISE_FLOOR * noise), np.float32)


def extend_telephone_band(energies: Floats, dither: float, rate: int) -> Floats:
    """Fill the bins above 4 kHz, if they hold only dither, from the highest bins below it.

    Left flat, they would make every loud phone look as if it had no high frequencies.
    """
    edges = bin_edges(rate, energies.shape[1])
    in_band = _telephone_bins(edges)
    beyond = edges[:-2] > 1.1 * _TELEPHONE_HZ
    if not (len(energies) and in_band and beyond.any()):
        return energies
    dithered = white_noise_energies(rate, energies.shape[1]) * dither**2
    if (np.exp(energies[:, beyond]) / dithered[beyond]).mean() > _EMPTY:
        return energies
    extended, copied = energies.copy(), max(1, round(_COPIED_SHARE * in_band))
    extended[:, in_band:] = energies[:, in_band - copied : in_band].mean(axis=1, keepdims=True)
    return extended


def was_extended(energies: Floats, rate: int) -> bool | None:
    """Return whether `extend_telephone_band` filled the top bins, or None if too few can tell."""
    second = 1 + _telephone_bins(bin_edges(rate, energies.shape[1]))
    if second + 2 >= energies.shape[1] or not len(energies):
        return None
    return bool(np.abs(energies[:, -1] - energies[:, second]).mean() < _ALIKE)


def _telephone_bins(edges: Floats) -> int:
    """Return how many mel bins have their centres below 4 kHz."""
    return int(np.searchsorted(edges[1:-1], _TELEPHONE_HZ))
