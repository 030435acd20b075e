"""The VADs that use the bundled network, which tells speech from noise, tones and music."""

from dataclasses import replace

import numpy as np

from latticework._types import Flags, Floats
from latticework.frontend.vad.energy import EnergyVad
from latticework.frontend.vad.interface import Activity, Vad
from latticework.frontend.vad.network import band_energies, bundled_network, normalize

_CORE_FRAMES = 10  # the vowel of a short word
_SURE, _POSSIBLE, _FAINT = 0.9, 0.4, 0.15
_REACH_FRAMES = 150
_LONE_SOUND_DB, _LONE_SOUND_LOG_ODDS = 15, 2.0

_COVERED_FRAMES = 25  # a segment's margin holds any speech that is this near to a loud frame
_GUARD_FRAMES = 15
_BREATH_DB, _BREATH_FRAMES = 20, 70  # a breath is this much quieter than speech, and this short


class NeuralVad(Vad):
    """Finds speech by the network alone, for a model that writes words for any other sound."""

    def scores(self, samples: Floats) -> Floats:
        """Return each frame's probability of speech."""
        return speech_probabilities(samples, self.rate)

    def active_frames(self, scores: Floats) -> Flags:
        """Return the frames that may be speech, and lie within 1.5 s of some that surely is."""
        return _speech_frames(scores, _POSSIBLE)

    def detect(self, samples: Floats) -> Activity:
        """Return the activity, in which only the frames that surely are speech are known to be."""
        activity = super().detect(samples)
        return replace(activity, speech=_cores(activity.scores))


class AssistedVad(EnergyVad):
    """The energy VAD, and any speech that only the network finds.

    That is speech under steady noise, without a clear pitch, or trimmed so that no pause is left.
    """

    def detect(self, samples: Floats) -> Activity:
        """Return the loud frames, with the network's speech wherever they do not cover it."""
        levels, probabilities = self.scores(samples), speech_probabilities(samples, self.rate)
        loud, speech = self.active_frames(levels), _speech_frames(probabilities, _POSSIBLE)
        activity = Activity(levels, loud, _cores(probabilities), np.zeros_like(loud))
        activity = self._without_interference(activity, probabilities)
        uncovered = speech & ~_near(activity.active, _COVERED_FRAMES)
        return replace(activity, active=activity.active | uncovered)

    def has_speech(self, samples: Floats, activity: Activity) -> bool:
        """Return whether the network or the pitch test finds speech."""
        return bool(activity.speech.any()) or super().has_speech(samples, activity)

    def _without_interference(self, activity: Activity, probabilities: Floats) -> Activity:
        return activity


class GatedVad(AssistedVad):
    """The same, less every sound in which the network finds no speech. Breaths beside it stay."""

    def has_speech(self, samples: Floats, activity: Activity) -> bool:
        """Return whether the network finds speech."""
        return bool(activity.speech.any())

    def _without_interference(self, activity: Activity, probabilities: Floats) -> Activity:
        levels, loud = activity.scores, activity.active
        if not activity.speech.any():
            return replace(activity, active=activity.speech, interference=~activity.speech)
        other = loud & ~_near(_speech_frames(probabilities, _FAINT), _GUARD_FRAMES)
        strong = levels > np.percentile(levels[activity.speech], 90) - _BREATH_DB
        lasting = _moving_sum(other, 2 * _BREATH_FRAMES) > _BREATH_FRAMES
        other &= _near(other & (strong | lasting), _GUARD_FRAMES)
        return replace(activity, active=loud & ~other, interference=other)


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


def _speech_frames(probabilities: Floats, threshold: float) -> Flags:
    """Return the frames above a threshold that are within reach of a core."""
    return (probabilities > threshold) & _near(_cores(probabilities), _REACH_FRAMES)


def _cores(probabilities: Floats) -> Flags:
    """Return the frames around which 0.1 s is surely speech."""
    return _moving_sum(probabilities, _CORE_FRAMES) > _SURE * _CORE_FRAMES


def _near(frames: Flags, distance: int) -> Flags:
    return _moving_sum(frames, 2 * distance + 1) > 0


def _moving_sum(values: Floats | Flags, width: int) -> Floats:
    """Return the sum of the `width` values around each, with zeros beyond the ends."""
    totals = np.zeros(len(values) + width)
    totals[width // 2 + 1 :][: len(values)] = values
    np.cumsum(totals, out=totals)
    return totals[width:] - totals[:-width]
