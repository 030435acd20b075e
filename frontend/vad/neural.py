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

_LEAD_FRAMES = 10
_FIRST_CHUNK_FRAMES, _CHUNK_FRAMES, _OVERLAP_FRAMES = 100, 500, 50


class NeuralVad(Vad):
    """Finds speech by the network alone, for a model that writes words for any other sound."""

    def scores(self, samples: Floats) -> Floats:
        """Return each frame's probability of speech."""
        return speech_probabilities(samples, self.rate)

    def active_frames(self, scores: Floats) -> Flags:
        """Return the frames that may be speech, and lie within 1.5 s of some that surely is."""
        cores = _moving_sum(scores, _CORE_FRAMES) > _SURE * _CORE_FRAMES
        return (scores > _POSSIBLE) & (_moving_sum(cores, 2 * _REACH_FRAMES + 1) > 0)


class GatedVad(EnergyVad):
    """The energy VAD, with its levels and boundaries, less what the network finds no speech in."""

    def has_speech(self, samples: Floats, active: Flags) -> bool:
        """Return whether both the pitch test and the network find speech.

        The network stops at the first that it finds, so an utterance costs about a second of it.
        """
        if not super().has_speech(samples, active):
            return False
        start = max(
            0, min(int(np.argmax(active)) - _LEAD_FRAMES, len(active) - _FIRST_CHUNK_FRAMES)
        )
        end = start + _FIRST_CHUNK_FRAMES
        while True:
            scores = speech_probabilities(samples[start * self.shift : end * self.shift], self.rate)
            if (_moving_sum(scores, _CORE_FRAMES) > _LIKELY * _CORE_FRAMES).any():
                return True
            if end >= len(active):
                return False
            start, end = max(0, end - 2 * _OVERLAP_FRAMES), end + _CHUNK_FRAMES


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


def _moving_sum(values: Floats | Flags, width: int) -> Floats:
    """Return the sum of the `width` values around each, with zeros beyond the ends."""
    totals = np.zeros(len(values) + width)
    totals[width // 2 + 1 :][: len(values)] = values
    np.cumsum(totals, out=totals)
    return totals[width:] - totals[:-width]
