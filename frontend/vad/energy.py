"""An energy VAD: speech rises above the noise floor, and some of it has a pitch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from latticework._types import Flags, Floats
from latticework.frontend.vad.interface import Activity, Vad

_SMOOTHING_FRAMES = 9
_SILENT_DB = -150.0
_MIN_CONTRAST_DB = 6.0  # steady noise varies by less than this, and speech by more
_MAX_RANGE_DB = 45.0
_NOISE_SHARE = 0.2  # of the range above the noise floor, in dB, that still counts as noise

_VOICE_BAND_HZ = (80, 1500)
_PITCH_HZ = (60, 400)
_PITCH_WINDOW_FRAMES = 4
_PERIODIC = 0.35  # nearly all room noise and breath stays below this
_MIN_VOICED_FRAMES = 4
_MAX_EXAMINED_FRAMES, _BATCH_FRAMES = 200, 20


class EnergyVad(Vad):
    """Needs no model. Its thresholds follow the peak and noise floor of the audio it is given."""

    def scores(self, samples: Floats) -> Floats:
        """Return each frame's level in dB."""
        return frame_levels(samples, self.shift)

    def active_frames(self, scores: Floats) -> Flags:
        """Return which frames stand out from the window's noise floor."""
        return _loud_frames(scores)

    def has_speech(self, samples: Floats, activity: Activity) -> bool:
        """Return whether enough loud frames have a voice's pitch, which knocks and breath lack."""
        width = _PITCH_WINDOW_FRAMES * self.shift
        frames = np.flatnonzero(activity.active[: max(0, (len(samples) - width) // self.shift + 1)])
        if len(frames) < _MIN_VOICED_FRAMES:
            return False
        starts = frames[:: -(-len(frames) // _MAX_EXAMINED_FRAMES)] * self.shift
        windows, voiced = sliding_window_view(samples, width), 0
        for first in range(0, len(starts), _BATCH_FRAMES):
            voiced += _count_periodic(windows[starts[first : first + _BATCH_FRAMES]], self.rate)
            if voiced >= _MIN_VOICED_FRAMES:
                return True
        return False


def frame_levels(samples: Floats, shift: int) -> Floats:
    """Return each frame's smoothed power in dB. The samples are differenced, to remove hum."""
    frames = len(samples) // shift
    if frames < _SMOOTHING_FRAMES:
        return np.full(frames, _SILENT_DB)
    changes = np.diff(samples[: frames * shift], prepend=samples[0]).reshape(frames, shift)
    power = smoothed(np.einsum("ij,ij->i", changes, changes) / shift, _SMOOTHING_FRAMES)
    return 10 * np.log10(np.maximum(power, 10 ** (_SILENT_DB / 10)))


def smoothed(values: Floats, width: int) -> Floats:
    """Return the moving average over an odd `width` of values."""
    padded = np.pad(values.astype(np.float64), width // 2, mode="reflect")
    return np.convolve(padded, np.full(width, 1 / width), mode="valid")


def _loud_frames(levels: Floats) -> Flags:
    if not len(levels):
        return np.zeros(0, bool)
    peak, floor = levels.max(), np.partition(levels, len(levels) // 50)[len(levels) // 50]
    floor = max(floor, peak - _MAX_RANGE_DB / (1 - _NOISE_SHARE))
    return np.asarray(levels > floor + max(_MIN_CONTRAST_DB, _NOISE_SHARE * (peak - floor)))


def varies_like_speech(levels: Floats) -> bool:
    """Return whether any frame's level stands out from the rest, as steady noise's does not."""
    return bool(_loud_frames(levels).any())


def _count_periodic(windows: Floats, rate: int) -> int:
    """Count the windows whose autocorrelation peaks at the period of a voice."""
    width = windows.shape[1]
    spectra = np.abs(np.fft.rfft(windows * np.hanning(width).astype(np.float32), 2 * width))
    hertz = np.fft.rfftfreq(2 * width, 1 / rate)
    # Magnitudes, not powers, so that one resonance in noise does not pass for a row of harmonics.
    spectra *= (hertz >= _VOICE_BAND_HZ[0]) & (hertz <= _VOICE_BAND_HZ[1])
    correlations = np.fft.irfft(spectra)
    lags = slice(rate // _PITCH_HZ[1], rate // _PITCH_HZ[0])
    return int((correlations[:, lags].max(axis=1) > _PERIODIC * correlations[:, 0]).sum())
