"""Suppresses stationary noise in log mel energies, by a Wiener gain for each frame and bin."""

import numpy as np

from latticework._types import Floats

_SMOOTHING_FRAMES = 5
_QUIET_SHARE = 0.12  # the share of the frames that is assumed to be only noise
_NOISE_FLOOR = 0.2  # a lower floor leaves musical noise, which causes more errors than it saves


def suppress_noise(energies: Floats) -> Floats:
    """Return log mel energies [frames, bins] with their stationary noise reduced.

    The noise is estimated from the quietest frames, so the audio must be long enough to have
    pauses.
    """
    if not len(energies):
        return energies
    peak = energies.max()
    powers = np.exp(np.maximum(energies - peak, -60))
    padded = np.pad(powers, [(_SMOOTHING_FRAMES // 2,) * 2, (0, 0)], mode="edge")
    smooth = np.mean([padded[n : n + len(powers)] for n in range(_SMOOTHING_FRAMES)], axis=0)
    count = 1 + int(_QUIET_SHARE * (len(powers) - 1))
    noise = powers[np.argsort(np.log(smooth).sum(axis=1), kind="stable")[:count]].mean(axis=0)
    gains = np.maximum(1 - noise / smooth, 0)
    return np.asarray(peak + np.log(gains * powers + _NOISE_FLOOR * noise))
