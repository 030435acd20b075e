"""Perceptual linear prediction (PLP; Hermansky 1990), on mel filters as in HTK and Kaldi."""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.spectral import lifter

_LOUDNESS_POWER = 1 / 3


def plp(energies: Floats, centres: Floats, cepstra: int = 13) -> Floats:
    """Return the liftered cepstra [frames, cepstra] of an all-pole fit to log mel energies.

    `centres` are the bins' frequencies in Hz. The first cepstrum is the log of the fit's gain.
    """
    squares = centres**2
    sensitivity = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
    loudness = np.exp(_LOUDNESS_POWER * (energies + np.log(sensitivity)))
    lags = np.fft.irfft(np.pad(loudness, [(0, 0), (1, 1)], mode="edge"))[:, :cepstra]

    # The Levinson-Durbin recursion, and then the conversion from LPC to cepstra.
    predictor, gain = np.zeros_like(lags), lags[:, 0]
    for n in range(1, cepstra):
        reflection = (lags[:, n] - (predictor[:, 1:n] * lags[:, n - 1 : 0 : -1]).sum(axis=1)) / gain
        predictor[:, 1:n] -= reflection[:, None] * predictor[:, n - 1 : 0 : -1]
        predictor[:, n], gain = reflection, gain * np.maximum(1 - reflection**2, 1e-5)
    result = predictor.copy()
    for n in range(2, cepstra):
        result[:, n] += (result[:, 1:n] * predictor[:, n - 1 : 0 : -1]) @ np.arange(1, n) / n
    result[:, 0] = np.log(gain)
    return np.asarray(result * lifter(cepstra), np.float32)
