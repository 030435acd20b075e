"""The VAD's training examples: labelled speech and synthetic sounds, mixed as mel energies.

What needs the waveform (pitch, rooms, clipping) is done once. Mixing, equalisation and cropping
are done on the energies, which is cheap enough to make every batch new.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import soxr
from numpy.random import Generator
from scipy import ndimage, signal

from latticework._types import Flags, Floats, Ints
from latticework.errors import InputError
from latticework.frontend.vad.network import BAND_EDGES_HZ, BANDS, band_energies, normalize
from latticework.training.data.augmentation import room_response
from latticework.training.vad import music, sounds
from latticework.training.vad.synthesis import RATE, log_uniform, pick, unit_power, white

CLIP_FRAMES = 400

_SOUND_SHARES = {
    sounds.steady_noise: 0.06,
    sounds.modulated_noise: 0.11,
    sounds.hum: 0.05,
    sounds.impacts: 0.1,
    sounds.sweep: 0.13,
    sounds.beeps: 0.1,
    music.music: 0.39,
    music.legato: 0.06,
}
_FLANGED_SHARE = 0.07
_SPEEDS = ((0.82, 1.1), (1.0, 1.4))  # the fastest bring women's voices to children's pitch
_CENTRES_HZ = BAND_EDGES_HZ[1:-1].astype(np.float32)
_ABOVE_FLOOR_DB, _BELOW_PEAK_DB, _VOWEL_BELOW_PEAK_DB = 10, 38, 22
_CLOSURE_FRAMES = 9
_HISS_FRAMES = 6000


@dataclass(frozen=True)
class Examples:
    """The material from which batches are mixed."""

    speech: Floats
    """The energies [frames, BANDS] of all utterances, with unit mean power while they speak."""
    labels: Flags
    """Which frames of `speech` are speech."""
    sounds: Floats
    """The energies [clips, CLIP_FRAMES, BANDS] of non-speech, with unit mean power."""

    def batch(self, rng: Generator, clips: Ints, voices: int, frames: int) -> tuple[Floats, Flags]:
        """Return features [clips, frames, BANDS + 1] and labels [clips, frames].

        Each example has one of these clips of non-speech. The first `voices` also have speech.
        """
        count = len(clips)
        energies = self._crop_sounds(rng, clips, frames)
        others = self._crop_sounds(rng, rng.integers(len(self.sounds), size=count), frames)
        energies += others * _gains(rng, count, -40, 0, chance=0.3)
        speech, spoken = self._crop_speech(rng, voices, frames)
        # Some speech takes turns with a sound as loud as itself; the rest has one under it.
        turns = rng.random((voices, 1)) < 0.2
        later = np.arange(frames) >= rng.integers(frames, size=(voices, 1))
        interlude = turns & (later ^ (rng.random((voices, 1)) < 0.5))
        under = _gains(rng, voices, -30, 2, chance=0.5) * ~turns[..., None]
        energies[:voices] *= under + _gains(rng, voices, -15, 10) * interlude[..., None]
        energies[:voices] += speech * ~interlude[..., None]
        hiss = _hiss()[rng.integers(_HISS_FRAMES - frames, size=(count, 1)) + np.arange(frames)]
        colors = _channels(rng, count)
        colors *= _gains(rng, count, -45, 3, chance=0.6) / colors.sum(axis=2, keepdims=True)
        energies += hiss * colors
        labels = np.concatenate([spoken & ~interlude, np.zeros((count - voices, frames), bool)])
        energies *= _channels(rng, count)
        # Compressors and noise suppressors change the contrast.
        energies **= np.exp(rng.normal(0, 0.12, (count, 1, 1))).astype(np.float32)
        # Digital silence follows or precedes some examples.
        padding = np.arange(frames) >= rng.integers(frames, size=(count, 1))
        audible = ~((padding ^ (rng.random((count, 1)) < 0.5)) & (rng.random((count, 1)) < 0.15))
        return normalize(energies * audible[..., None]), labels & audible

    def _crop_sounds(self, rng: Generator, clips: Ints, frames: int) -> Floats:
        starts = rng.integers(CLIP_FRAMES - frames + 1, size=(len(clips), 1))
        return np.asarray(self.sounds[clips[:, None], starts + np.arange(frames)])

    def _crop_speech(self, rng: Generator, count: int, frames: int) -> tuple[Floats, Flags]:
        """Return stretches of speech in new voices. Some are one word, or have gated pauses."""
        tempos = np.where(rng.random((count, 1)) < 0.4, 1, rng.uniform(0.3, 1.15, (count, 1)))
        starts = rng.integers(len(self.speech) - 2 * frames, size=(count, 1))
        places = (starts + tempos * np.arange(frames)).astype(np.int64)
        energies, labels = self.speech[places] @ _warps(rng, count), self.labels[places]
        # Noisy or reverberant voices have harmonics that are less distinct.
        rough = slice(count // 4)
        fading = _hiss()[rng.integers(_HISS_FRAMES - frames) :][:frames]
        energies[rough] *= fading ** _gains(rng, count, -6, 0)[rough]
        distances = np.abs(np.arange(frames) - rng.integers(frames, size=(count, 1)))
        inside = (rng.uniform(12, 40, (count, 1)) - distances) / rng.uniform(1, 5, (count, 1))
        style = rng.random((count, 1))
        decades = np.where(style < 0.3, np.clip(inside, -12, 0), 0).astype(np.float32)
        labels &= decades > -2
        audible = (style < 0.9) | ndimage.maximum_filter1d(labels, 3, axis=1)
        return energies * (audible * 10**decades)[..., None], labels


def speech_energies(utterances: Iterable[Floats], rng: Generator) -> tuple[Floats, Flags]:
    """Return the energies and labels of two perturbed copies of each utterance, joined."""
    pieces, labels = [], []
    for samples in utterances:
        for speeds in _SPEEDS:
            clean = soxr.resample(samples, RATE * rng.uniform(*speeds), RATE, "LQ")
            if (spoken := label_speech(band_energies(clean, RATE))).any():
                energies = band_energies(_degrade(rng, clean), RATE)
                pieces.append(energies / energies[spoken].sum(axis=1).mean())
                labels.append(spoken)
    if sum(map(len, pieces)) <= 2 * CLIP_FRAMES:
        raise InputError("The corpora have too little speech. Give an hour or more.")
    return np.concatenate(pieces), np.concatenate(labels)


def label_speech(energies: Floats) -> Flags:
    """Return the speech frames of a clean utterance, from its energies [frames, BANDS].

    They are the runs of frames that stand out from the noise floor and hold something as loud as
    a vowel, which breaths and clicks do not. A gap as short as a stop's closure counts as speech.
    """
    if len(energies) < _CLOSURE_FRAMES:
        return np.zeros(len(energies), bool)
    levels = 10 * np.log10(energies.sum(axis=1) + 1e-20)
    vowels = 10 * np.log10(energies[:, _CENTRES_HZ < 1500].sum(axis=1) + 1e-20)
    floor, peak = np.percentile(levels, [3, 98])
    loud = levels > max(floor + _ABOVE_FLOOR_DB, peak - _BELOW_PEAK_DB)
    runs, _ = ndimage.label(loud | ndimage.binary_closing(loud, np.ones(_CLOSURE_FRAMES, bool)))
    voiced = runs[vowels > np.percentile(vowels, 98) - _VOWEL_BELOW_PEAK_DB]
    return np.asarray(np.isin(runs, voiced[voiced > 0]))


def sound_energies(clips: int, rng: Generator) -> Floats:
    """Return the energies [clips, CLIP_FRAMES, BANDS] of random noise, tones and music."""
    kinds, shares = list(_SOUND_SHARES), list(_SOUND_SHARES.values())
    result = np.empty((clips, CLIP_FRAMES, BANDS), np.float32)
    for clip, kind in zip(result, rng.choice(len(kinds), clips, p=shares), strict=True):
        samples = kinds[kind](rng, CLIP_FRAMES * RATE // 100).astype(np.float32)
        if rng.random() < _FLANGED_SHARE:
            samples = sounds.flange(rng, samples)
        energies = band_energies(_degrade(rng, samples), RATE)
        clip[:] = energies / (energies.sum(axis=1).mean() + 1e-20) + 1e-14
    return result


def _degrade(rng: Generator, samples: Floats) -> Floats:
    """Perhaps add reverberation, clipping and coarse quantisation."""
    samples = unit_power(samples)
    if rng.random() < 0.3:
        room = room_response(RATE, log_uniform(rng, 0.1, 0.9), rng.uniform(-3, 15), rng)
        samples = unit_power(signal.fftconvolve(samples, room)[: len(samples)])
    if rng.random() < 0.12:
        limit = log_uniform(rng, 0.4, 3)
        samples = pick(rng, [np.clip(samples, -limit, limit), np.tanh(samples / limit)])
    if rng.random() < 0.1:
        samples = np.rint(samples * log_uniform(rng, 5, 300))
    return samples


@cache
def _hiss() -> Floats:
    """Return the energies of steady noise, with a mean of one in each band."""
    energies = band_energies(white(np.random.default_rng(0), _HISS_FRAMES * RATE // 100), RATE)
    return np.asarray(energies / energies.mean(axis=0))


def _warps(rng: Generator, count: int) -> Floats:
    """Draw matrices [count, BANDS, BANDS] that move and blur the bands, as another voice would."""
    bands, changed = np.arange(BANDS, dtype=np.float32), rng.random((count, 1)) < 0.5
    shifts = rng.normal(0, 2, (count, 3)) @ np.sin(np.outer([0.5, 1, 2], np.pi * bands / BANDS))
    sources = np.clip(bands + changed * shifts, 0, BANDS - 1).astype(np.float32)
    widths = 1 + _gains(rng, count, -8, 1, chance=0.25)
    return np.asarray(
        np.maximum(0, 1 - np.abs(bands[:, None] - sources[:, None]) / widths) / widths
    )


def _gains(rng: Generator, count: int, low: float, high: float, chance: float = 1.0) -> Floats:
    """Draw power gains [count, 1, 1] between two levels in dB. Some are zero, by `chance`."""
    gains = 10 ** (rng.uniform(low, high, count) / 10) * (rng.random(count) < chance)
    return gains.astype(np.float32)[:, None, None]


def _channels(rng: Generator, count: int) -> Floats:
    """Draw the power responses [count, 1, BANDS] of microphones, telephones and 8 kHz audio."""
    orders = np.arange(1, 25)
    ripples = np.cos(np.pi * np.outer(orders, np.linspace(0, 1, BANDS))) / orders[:, None]
    decibels = rng.normal(size=(count, len(orders))) * rng.uniform(0, 12, (count, 1)) @ ripples
    low = np.where(rng.random((count, 1)) < 0.3, rng.uniform(80, 450, (count, 1)), 1)
    high = np.where(rng.random((count, 1)) < 0.4, rng.uniform(2000, 7000, (count, 1)), 1e4)
    high = np.where(rng.random((count, 1)) < 0.2, rng.uniform(3400, 4000, (count, 1)), high)
    decibels -= np.maximum(0, np.log2(low / _CENTRES_HZ)) * rng.uniform(6, 40, (count, 1))
    decibels -= np.maximum(0, np.log2(_CENTRES_HZ / high)) * 10 ** rng.uniform(1.2, 3.5, (count, 1))
    return np.asarray(10 ** (np.maximum(decibels, -120) / 10), np.float32)[:, None]
