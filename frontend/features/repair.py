"""Makes the log mel energies of two kinds of poor audio more like those that a model has heard."""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.spectral import bin_edges, white_noise_energies

_STEP = 2.0**-15  # of 16-bit audio
_QUIET_STEPS = 200
_NOISE_LEFT = 0.1
_TELEPHONE_HZ = 4000
_EMPTY = 4.0  # times the dither's energy
_COPIED_SHARE = 1 / 6
_ALIKE = 0.3  # extended bins differ by 0.2 at most, even through 13 cepstra; speech by 0.7 or more


def without_rounding_noise(energies: Floats, samples: Floats, level: float, rate: int) -> Floats:
    """Very quiet 16-bit audio carries white noise of a known power, which can be subtracted."""
    if not len(energies) or level > _QUIET_STEPS * _STEP or (samples % _STEP).any():
        return energies
    noise = white_noise_energies(rate, energies.shape[1]) * _STEP**2 / 12
    powers = np.exp(energies)
    padded = np.pad(powers, [(1, 1), (0, 0)], mode="edge")
    gains = np.maximum(1 - 3 * noise / (padded[:-2] + powers + padded[2:]), 0)
    return np.asarray(np.log(gains * powers + _NOISE_LEFT * noise), np.float32)


def with_telephone_band_extended(energies: Floats, dither: float, rate: int) -> Floats:
    """If nothing lies above 4 kHz, those bins follow the highest ones that have sound. Left flat,
    they would make every loud phone look as if it had no high frequencies.
    """
    edges = bin_edges(rate, energies.shape[1])
    heard = _telephone_bins(edges)
    beyond = edges[:-2] > 1.1 * _TELEPHONE_HZ
    if not (len(energies) and heard and beyond.any()):
        return energies
    dithered = white_noise_energies(rate, energies.shape[1]) * dither**2
    if (np.exp(energies[:, beyond]) / dithered[beyond]).mean() > _EMPTY:
        return energies
    extended, copied = energies.copy(), max(1, round(_COPIED_SHARE * heard))
    extended[:, heard:] = energies[:, heard - copied : heard].mean(axis=1, keepdims=True)
    return extended


def was_extended(energies: Floats, rate: int) -> bool | None:
    """Whether the highest bins are copies of each other. None, if there are too few to tell."""
    second = 1 + _telephone_bins(bin_edges(rate, energies.shape[1]))
    if second + 2 >= energies.shape[1] or not len(energies):
        return None
    return bool(np.abs(energies[:, -1] - energies[:, second]).mean() < _ALIKE)


def _telephone_bins(edges: Floats) -> int:
    """How many have their centres in a telephone's band."""
    return int(np.searchsorted(edges[1:-1], _TELEPHONE_HZ))
