"""Takes steady noise out of log energies, by a Wiener gain for each frame and bin."""

import numpy as np

from latticework._types import Floats

_SMOOTHING_FRAMES = 5
_QUIET_SHARE = 0.12  # of the frames, which are taken for noise alone
_NOISE_LEFT = 0.2  # taking out more leaves flickering holes, which cost more errors than noise


def denoised(energies: Floats) -> Floats:
    """[frames, bins], of a stretch that is long enough to have pauses."""
    if not len(energies):
        return energies
    peak = energies.max()
    powers = np.exp(np.maximum(energies - peak, -60))
    padded = np.pad(powers, [(_SMOOTHING_FRAMES // 2,) * 2, (0, 0)], mode="edge")
    smooth = np.mean([padded[n : n + len(powers)] for n in range(_SMOOTHING_FRAMES)], axis=0)
    count = 1 + int(_QUIET_SHARE * (len(powers) - 1))
    noise = powers[np.argsort(np.log(smooth).sum(axis=1), kind="stable")[:count]].mean(axis=0)
    return np.asarray(
        peak + np.log(np.maximum(1 - noise / smooth, 0) * powers + _NOISE_LEFT * noise)
    )
