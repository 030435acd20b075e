"""Mixes channels into one, without letting a dead or an inverted channel spoil the speech."""

from collections.abc import Iterable, Iterator

import numpy as np

from latticework._types import Floats
from latticework.frontend.features.spectral import frame_shift
from latticework.frontend.vad.energy import frame_levels, varies_like_speech

_INVERTED = -0.5  # a correlation below this means the same signal with opposite polarity


def downmix(blocks: Iterable[Floats], rate: int) -> Iterator[Floats]:
    """Downmix blocks [samples, channels] to mono blocks [samples].

    A channel joins the mix once it has held more than steady noise; until any has, all are mixed. A
    channel whose polarity is opposite to the loudest one's is flipped.
    """
    live = scatter = None
    for block in blocks:
        channels = block.shape[1]
        if channels == 1:
            yield block[:, 0]
            continue
        if live is None or scatter is None or len(live) != channels:
            live, scatter = np.zeros(channels, bool), np.zeros((channels, channels))
        for channel in np.flatnonzero(~live):
            live[channel] = varies_like_speech(frame_levels(block[:, channel], frame_shift(rate)))
        scatter += block.T @ block
        powers, used = np.diagonal(scatter), live if live.any() else ~live
        loudest = np.argmax(powers * used)
        inverted = scatter[loudest] < _INVERTED * np.sqrt(powers * powers[loudest])
        yield block @ (np.where(inverted, -1, 1) * used / channels).astype(np.float32)
