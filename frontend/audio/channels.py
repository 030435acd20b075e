"""Mixes channels into one, without letting a dead or an inverted channel spoil the speech."""

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.spectral import frame_shift
from latticework.frontend.vad.energy import frame_levels, varies_like_speech

_INVERTED = -0.5  # a correlation below this means the same signal with opposite polarity


class Downmixer:
    """Downmixes the blocks of one recording, in order.

    A channel joins the mix once it has held more than steady noise; until any has, all are mixed. A
    channel whose polarity is opposite to the loudest one's is flipped.
    """

    def __init__(self) -> None:
        self._live, self._scatter = np.zeros(0, bool), np.zeros((0, 0))

    def __call__(self, block: Floats, rate: int) -> Floats:
        """Return the mix [samples] of the next block [samples, channels]."""
        channels = block.shape[1]
        if channels == 1:
            return block[:, 0]
        if len(self._live) != channels:
            self._live, self._scatter = np.zeros(channels, bool), np.zeros((channels, channels))
        live, scatter = self._live, self._scatter
        for channel in np.flatnonzero(~live):
            live[channel] = varies_like_speech(frame_levels(block[:, channel], frame_shift(rate)))
        scatter += block.T @ block
        powers, used = np.diagonal(scatter), live if live.any() else ~live
        loudest = np.argmax(powers * used)
        inverted = scatter[loudest] < _INVERTED * np.sqrt(powers * powers[loudest])
        mix: Floats = block @ (np.where(inverted, -1, 1) * used / channels).astype(np.float32)
        return mix
