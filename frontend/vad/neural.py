"""The VADs that use the bundled network, which tells speech from noise, tones and music."""

import numpy as np

from latticework._types import Flags, Floats
from latticework.frontend.vad.energy import EnergyVad
from latticework.frontend.vad.interface import Vad
from latticework.frontend.vad.network import band_energies, bundled_network, normalize

_CORE_FRAMES = 10  # the vowel of a short word
_SURE, _LIKELY, _POSSIBLE = 0.9, 0.6, 0.4
_REACH_FRAMES = 150
_LONE_SOUND_DB, _LONE_SOUND_LOG_ODDS = 15, 2.0

_PROBE_FRAMES, _LEAD_FRAMES = 100, 10


class NeuralVad(Vad):
    """Finds speech by the network alone, for a model that writes words for any other sound."""

    def scores(self, samples: Floats) -> Floats:
        """Return each frame's probability of speech."""
        return speech_probabilities(samples, self.rate)

    def active_frames(self, scores: Floats) -> Flags:
        """Return the frames that may be speech, and lie within 1.5 s of some that surely is."""
        cores = _cores(scores, _SURE)
        return (scores > _POSSIBLE) & (_moving_sum(cores, 2 * _REACH_FRAMES + 1) > 0)


class GatedVad(EnergyVad):
    """The energy VAD, with its levels and boundaries, less what the network finds no speech in."""

    def has_speech(self, samples: Floats, active: Flags) -> bool:
        """Return whether both the pitch test and the network find speech.

        The network stops after the first second of sound if it is sure, as it is of most speech.
        """
        if not super().has_speech(samples, active):
            return False
        if len(active) > _PROBE_FRAMES:
            start = max(0, int(np.argmax(active)) - _LEAD_FRAMES) * self.shift
            if self._has_core(samples[start:][: _PROBE_FRAMES * self.shift], _SURE):
                return True
        return self._has_core(samples, _LIKELY)

    def _has_core(self, samples: Floats, threshold: float) -> bool:
        return bool(_cores(speech_probabilities(samples, self.rate), threshold).any())


def speech_probabilities(samples: Floats, rate: int) -> Floats:
    """Return the probability of speech in each whole 10 ms frame, at any rate and gain."""
    energies = band_energies(samples, rate)
    if not len(energies):
        return np.zeros(0, np.float32)
    logits = bundled_network().logits(normalize(energies))
    # The network doubts a single word, which has no neighbours to confirm it, while its false
    # alarms come within continuous sound. So a sound that breaks a silence gets better odds.
    powers = energies.sum(axis=1)
    median = np.partition(powers, len(powers) // 2)[len(powers) // 2]
    logits[powers > median * 10 ** (_LONE_SOUND_DB / 10)] += _LONE_SOUND_LOG_ODDS
    return 0.5 + 0.5 * np.tanh(logits / 2)


def _cores(scores: Floats, threshold: float) -> Flags:
    """Return the frames around which the mean probability, over 0.1 s, is above a threshold."""
    return _moving_sum(scores, _CORE_FRAMES) > threshold * _CORE_FRAMES


def _moving_sum(values: Floats | Flags, width: int) -> Floats:
    """Return the sum of the `width` values around each, with zeros beyond the ends."""
    totals = np.zeros(len(values) + width)
    totals[width // 2 + 1 :][: len(values)] = values
    np.cumsum(totals, out=totals)
    return totals[width:] - totals[:-width]
