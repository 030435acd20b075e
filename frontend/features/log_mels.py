"""The log mel features that other toolkits' neural networks were trained on, whole or live."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Floats
from latticework.frontend.features import spectral

_PCM_SCALE = 32768.0
_PREEMPHASIS = 0.97
_CHUNK_FRAMES = 128
_LINEAR_MELS, _LOG_STEP = 15, np.log(6.4) / 27  # Slaney's scale is linear up to 1 kHz
_KALDI_FLOOR = np.log(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Padding:
    """The samples that are made up before and after a signal, so that frames reach its ends."""

    before: int = 0
    after: int = 0
    mode: Literal["constant", "reflect", "symmetric"] = "constant"


@dataclass(frozen=True)
class LogMels(ABC):
    """One toolkit's log mel energies, with a frame every 10 ms."""

    rate: int
    bins: int

    @property
    def shift(self) -> int:
        """The samples from one frame to the next."""
        return spectral.frame_shift(self.rate)

    @property
    def length(self) -> int:
        """The samples that a frame reads."""
        return spectral.frame_length(self.rate)

    @property
    def padding(self) -> Padding:
        """How the signal is extended."""
        return Padding()

    @abstractmethod
    def of_padded(self, samples: Floats) -> Floats:
        """Return the features [frames, bins] of each whole frame, of which there is one or more."""

    def __call__(self, samples: Floats) -> Floats:
        """Return the features [frames, bins] of a whole signal in [-1, 1]."""
        return LogMelStream(self).accept(samples, last=True)


class LogMelStream:
    """Computes one signal's features as its samples arrive. Chunk sizes do not matter."""

    def __init__(self, mels: LogMels) -> None:
        self._mels, self._begun = mels, False
        self._held: Floats = np.zeros(0, np.float32)

    def accept(self, samples: Floats, last: bool) -> Floats:
        """Return the frames that these samples complete; if `last`, all that remain."""
        mels, padding = self._mels, self._mels.padding
        held = np.concatenate([self._held, samples], dtype=np.float32)
        if len(held) >= mels.length or (last and len(held)):
            sizes = 0 if self._begun else padding.before, padding.after if last else 0
            held, self._begun = np.pad(held, sizes, padding.mode), True
        whole = len(held) >= mels.length
        features = mels.of_padded(held) if whole else np.zeros((0, mels.bins), np.float32)
        self._held = held[len(features) * mels.shift :]
        return features


class IcefallMels(LogMels):
    """Kaldi's filter bank as Lhotse sets it: samples in [-1, 1], and mirrored edges."""

    @property
    def padding(self) -> Padding:
        """Kaldi's, without `snip-edges`."""
        return Padding(self.length // 2 - self.shift // 2, self.length // 2, "symmetric")

    def of_padded(self, samples: Floats) -> Floats:
        """Filter from 20 Hz to 400 Hz below the Nyquist frequency."""
        band = 20, self.rate / 2 - 400
        return spectral.filter_bank(samples / _PCM_SCALE, self.rate, self.bins, band)


class WenetMels(LogMels):
    """Kaldi's filter bank with its defaults, on 16-bit samples."""

    def of_padded(self, samples: Floats) -> Floats:
        """Give digital silence the energies of the dither that the network was trained with."""
        energies = spectral.filter_bank(samples, self.rate, self.bins)
        dither = spectral.white_noise_energies(self.rate, self.bins) / _PCM_SCALE**2
        energies[energies.max(axis=1) < _KALDI_FLOOR + 1] = np.log(np.maximum(dither, 1e-7))
        return energies


class NemoMels(LogMels):
    """The defaults of NeMo's `AudioToMelSpectrogramPreprocessor`, before its normalisation."""

    @property
    def length(self) -> int:
        """A window of 25 ms, and the sample before it, for pre-emphasis."""
        return spectral.frame_length(self.rate) + 1

    @property
    def padding(self) -> Padding:
        """Zeros, which centre frame t on sample t times the shift."""
        return Padding(self.length // 2 + 1, self.length // 2 - self.shift)

    def of_padded(self, samples: Floats) -> Floats:
        """Apply pre-emphasis, a symmetric Hann window and Slaney's filters."""
        emphasized, window = samples[1:] - _PREEMPHASIS * samples[:-1], np.hanning(self.length - 1)
        return np.asarray(
            np.log(_mel_energies(emphasized, window, self.shift, self._filters) + 2.0**-24)
        )

    @cached_property
    def _filters(self) -> Floats:
        top = _LINEAR_MELS + np.log(self.rate / 2000) / _LOG_STEP
        mels = np.linspace(0, top, self.bins + 2)
        above = mels - _LINEAR_MELS
        edges = 1000 * np.where(above < 0, mels / _LINEAR_MELS, np.exp(_LOG_STEP * above))
        size = 1 << (self.length - 2).bit_length()
        return np.asarray(_triangles(edges, self.rate, size) * 2 / (edges[2:] - edges[:-2]))


@dataclass(frozen=True)
class GigaAmMels(LogMels):
    """torchaudio's `MelSpectrogram` as GigaAM sets it: a periodic Hann window and HTK's filters."""

    version: int = 2

    @property
    def length(self) -> int:
        """A window of 25 ms, or of 20 ms from version 3."""
        return self.rate // (40 if self.version < 3 else 50)

    @property
    def padding(self) -> Padding:
        """Reflections that centre the frames, or none from version 3."""
        half = self.length // 2
        return Padding(half, half, "reflect") if self.version < 3 else Padding()

    def of_padded(self, samples: Floats) -> Floats:
        """Transform each frame at its own length, with no pre-emphasis."""
        edges = spectral.bin_edges(self.rate, self.bins, (0, self.rate / 2))
        window, filters = (
            np.hanning(self.length + 1)[:-1],
            _triangles(edges, self.rate, self.length),
        )
        return np.log(np.maximum(_mel_energies(samples, window, self.shift, filters), 1e-9))


def _triangles(edges: Floats, rate: int, size: int) -> Floats:
    """Return filters [FFT bins, mel bins] of height one, whose sides are straight in Hz."""
    hertz, widths = np.fft.rfftfreq(size, 1 / rate)[:, None], np.diff(edges)
    slopes = np.minimum((hertz - edges[:-2]) / widths[:-1], (edges[2:] - hertz) / widths[1:])
    return np.asarray(np.maximum(slopes, 0))


def _mel_energies(samples: Floats, window: Floats, shift: int, filters: Floats) -> Floats:
    frames, size = sliding_window_view(samples, len(window))[::shift], 2 * (len(filters) - 1)
    window, filters = window.astype(np.float32), filters.astype(np.float32)
    energies = np.empty((len(frames), filters.shape[1]), np.float32)
    for start in range(0, len(frames), _CHUNK_FRAMES):
        spectra = np.fft.rfft(frames[start : start + _CHUNK_FRAMES] * window, size)
        energies[start : start + _CHUNK_FRAMES] = (spectra.real**2 + spectra.imag**2) @ filters
    return energies
