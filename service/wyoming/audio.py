"""Converts Wyoming's PCM, of any width and number of channels, to 16-bit mono."""

import numpy as np


class MonoConverter:
    """Takes one stream's little-endian integer samples, in chunks that may split a frame."""

    def __init__(self, width: int, channels: int) -> None:
        self._width, self._channels = width, channels
        self._rest = b""
        self._unsigned_votes = 0

    def convert(self, data: bytes) -> bytes:
        """Return the whole frames so far, with their channels mixed."""
        if (self._width, self._channels) == (2, 1):
            return data
        data = self._rest + data
        whole = len(data) - len(data) % (self._width * self._channels)
        samples, self._rest = np.frombuffer(data, np.uint8, whole), data[whole:]
        if self._width == 1:
            wide = self._signed(samples).astype(np.int16) << 8
        else:
            wide = samples.reshape(-1, self._width)[:, -2:].copy().view("<i2")
        mixed = wide.reshape(-1, self._channels).mean(axis=1, dtype=np.float32)
        return bytes(mixed.round().astype("<i2").tobytes())

    def _signed(self, samples: np.ndarray) -> np.ndarray:
        """Return 8-bit samples as signed ones.

        Wyoming's own converter makes signed samples, and its WAV reader passes on unsigned ones.
        Most samples are near silence, which is 128 only if they are unsigned.
        """
        middle = np.count_nonzero((samples >= 64) & (samples < 192))
        self._unsigned_votes += 2 * int(middle) - len(samples)
        return (samples ^ 128 if self._unsigned_votes > 0 else samples).view(np.int8)
