"""The neural VAD's features and convolutional network, in NumPy.

A fine layer sees 10 ms frames. Residual blocks of dilated convolutions see groups of four, about
1.2 s each way, and tell speech from other sound. The output layers see both, so edges stay sharp.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._storage import Format
from latticework._types import Arrays, Floats
from latticework.errors import ModelError
from latticework.frontend.features.spectral import bin_edges, frame_shift

BUNDLED_WEIGHTS = Path(__file__).parents[2] / "bundled" / "vad" / "network.safetensors"
BANDS = 64
BAND_EDGES_HZ = bin_edges(16_000, BANDS, (60.0, 7600.0))
STRIDE = 4
"""The frames in one step of the residual blocks."""
DILATIONS = (1, 2, 4, 8, 16)

_FORMAT = Format("VAD network", 1, ModelError, "Reinstall Latticework.")
_WINDOW_SECONDS = 0.032  # long enough to resolve the harmonics of a low voice
_CHUNK_FRAMES = 128  # keeps the spectra in the CPU's cache
_PEAK_FRAMES = 128  # a power of two
_FLOOR = 1e-8  # of the nearby peak
_LOG_SCALE = 1 / 3  # gives the features a variance near one
_TINY = 1e-30


def band_energies(samples: Floats, rate: int) -> Floats:
    """Return the mel energies [frames, BANDS] of a window centred on each whole 10 ms frame.

    The bands are fixed in Hz, so no resampling is needed. Those above half the rate are empty.
    """
    shift, (window, filters, size) = frame_shift(rate), _analysis(rate)
    count, length = len(samples) // shift, len(window)
    energies = np.empty((count, BANDS), np.float32)
    if not count:
        return energies
    # Differencing removes any DC offset, whose step at the padding would look like a click.
    changes, lead = np.zeros(len(samples) + length, np.float32), (length - shift) // 2
    np.subtract(samples[1:], samples[:-1], out=changes[lead + 1 : lead + len(samples)])
    frames = sliding_window_view(changes, length)[::shift][:count]
    padded = np.zeros((min(_CHUNK_FRAMES, count), size), np.float32)
    for start in range(0, count, _CHUNK_FRAMES):
        rows, chunk = slice(start, start + _CHUNK_FRAMES), padded[: count - start]
        np.multiply(frames[rows], window, out=chunk[:, :length])
        magnitudes = np.abs(np.fft.rfft(chunk, norm="ortho")[:, : len(filters)])
        np.matmul(np.square(magnitudes, out=magnitudes), filters, out=energies[rows])
    return energies


def normalize(energies: Floats) -> Floats:
    """Return features [..., frames, BANDS + 1] that do not depend on the gain.

    They are the log energies less their mean in each frame, and that mean against the peak within
    0.64 s. The peak is local, so that a loud sound does not hide quiet speech elsewhere.
    """
    peaks = _running_peak(energies @ np.ones(BANDS, np.float32))[..., None]
    logs = np.log(energies * (1 / (peaks + _TINY)) + _FLOOR)
    means = logs @ np.full((BANDS, 1), 1 / BANDS, np.float32)
    levels = means - float(np.log(_FLOOR)) / 2
    return np.asarray(np.concatenate([logs - means, levels], axis=-1) * _LOG_SCALE)


@dataclass(frozen=True)
class VadNetwork:
    """The weights [taps * inputs, outputs] and biases [outputs] of the layers, by name."""

    weights: Arrays
    biases: Arrays

    @classmethod
    def load(cls, path: Path) -> "VadNetwork":
        """Read a file that `save` wrote."""
        names = ("fine", "down", *(f"block{d}" for d in DILATIONS), "up", "join", "output")
        with _FORMAT.open(path) as arrays:
            weights = {name: arrays[f"{name}.weight"] * arrays[f"{name}.scale"] for name in names}
            return cls(weights, {name: arrays[f"{name}.bias"] for name in names})

    def save(self, path: Path) -> None:
        """Write the weights in 8 bits, with a scale for each output."""
        arrays: Arrays = {}
        for name, weight in self.weights.items():
            arrays[f"{name}.scale"] = scale = np.abs(weight).max(axis=0) / 127 + _TINY
            arrays[f"{name}.weight"] = np.rint(weight / scale).astype(np.int8)
            arrays[f"{name}.bias"] = self.biases[name]
        _FORMAT.save_mapped(path, arrays)

    def logits(self, features: Floats) -> Floats:
        """Return the log odds of speech [frames] for the features of `normalize`."""
        count, steps = len(features), -(-len(features) // STRIDE)
        fine = np.zeros((steps * STRIDE, len(self.biases["fine"])), np.float32)
        fine[:count] = _relu(self._convolve("fine", features))
        coarse = _relu(self._affine("down", fine.reshape(steps, -1)))
        for dilation in DILATIONS:
            coarse += _relu(self._convolve(f"block{dilation}", coarse, dilation))
        joined = self._convolve("join", fine[:count])
        joined += self._affine("up", coarse).reshape(steps * STRIDE, -1)[:count]
        return self._convolve("output", _relu(joined))[:, 0]

    def _affine(self, name: str, inputs: Floats) -> Floats:
        outputs: Floats = inputs @ self.weights[name]
        outputs += self.biases[name]
        return outputs

    def _convolve(self, name: str, inputs: Floats, dilation: int = 1) -> Floats:
        """Apply a convolution of three taps over time, with zeros beyond the ends."""
        before, centre, after = self.weights[name].reshape(3, inputs.shape[1], -1)
        outputs: Floats = inputs @ centre
        outputs[dilation:] += inputs[:-dilation] @ before
        outputs[:-dilation] += inputs[dilation:] @ after
        outputs += self.biases[name]
        return outputs


@cache
def bundled_network() -> VadNetwork:
    """Return the network that `latticework.training.vad` made."""
    return VadNetwork.load(BUNDLED_WEIGHTS)


def _relu(values: Floats) -> Floats:
    return np.maximum(values, 0, out=values)


def _running_peak(values: Floats) -> Floats:
    """Return the maximum of the `_PEAK_FRAMES` values around each, by doubling the span."""
    margin = np.zeros((*values.shape[:-1], _PEAK_FRAMES // 2), np.float32)
    peaks, span = np.concatenate([margin, values, margin[..., 1:]], axis=-1), 1
    while span < _PEAK_FRAMES:
        peaks, span = np.maximum(peaks[..., :-span], peaks[..., span:]), 2 * span
    return peaks


@cache
def _analysis(rate: int) -> tuple[Floats, Floats, int]:
    """Return the Hann window, the triangular filters [FFT bins, BANDS] and the FFT's size."""
    length = round(_WINDOW_SECONDS * rate)
    size = 1 << (length - 1).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / rate)
    hertz = hertz[hertz < BAND_EDGES_HZ[-1]]
    positions = np.interp(hertz, BAND_EDGES_HZ, np.arange(-1, BANDS + 1))
    filters = np.maximum(0, 1 - np.abs(positions[:, None] - np.arange(BANDS)))
    # Differencing tilts the spectrum by a curve that depends on the rate. This replaces that curve
    # with one pre-emphasis for every rate.
    differencing = np.maximum(2 * np.sin(np.pi * hertz / rate), 1e-6) ** 2
    emphasis = hertz**2 / (hertz**2 + 1000.0**2)
    filters *= (emphasis / differencing)[:, None]
    return np.hanning(length).astype(np.float32), filters.astype(np.float32), size
