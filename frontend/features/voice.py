"""The features by which voices are told apart: log mel energies of the frames that hold speech."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Floats, Ints
from latticework.frontend.vad.network import band_energies
from latticework.frontend.vad.neural import NeuralVad

RATE = 16_000
BANDS = 63  # the VAD's bands but the highest, which codecs and resamplers treat each their own way

_FLOOR = 1e-3  # of a band's median. In an empty band, one click would set the mean.
_PEAK_FRAMES = 101
_RANGE = 5.0  # in natural logs of power: 22 dB. Weaker frames tell more of the room than the voice.


def voice_features(samples: Floats) -> tuple[Floats, Ints]:
    """Return the log mel energies [frames, BANDS] of the speech in a window, and their frames.

    They are relative to the loudest frame within half a second, so the gain does not matter.
    """
    vad = NeuralVad(RATE)
    speech = vad.active_frames(vad.scores(samples))
    if not speech.any():
        return np.zeros((0, BANDS), np.float32), np.zeros(0, np.int64)
    energies = band_energies(samples, RATE)[:, :BANDS]
    logs = np.log(energies + (_FLOOR * np.median(energies[speech], axis=0) + np.float32(1e-30)))
    levels = logs.mean(axis=1)
    padded = np.pad(levels, _PEAK_FRAMES // 2, "edge")
    peaks = sliding_window_view(padded, _PEAK_FRAMES).max(axis=1)
    frames = np.flatnonzero(speech & (levels > peaks - _RANGE))
    return logs[frames] - peaks[frames, None], frames
