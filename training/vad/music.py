"""Synthetic music: melodies, chords, bass and drums, on instruments that are drawn at random."""

import numpy as np
from numpy.random import Generator

from latticework._types import Floats, Seconds
from latticework.training.vad.sounds import impact
from latticework.training.vad.synthesis import (
    RATE,
    add_at,
    clock,
    envelope,
    log_uniform,
    oscillate,
    pick,
    random_filter,
    random_harmonics,
    unit_power,
    wander,
    white,
)

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 7, 10), tuple(range(12)))
_RHYTHMS = ((1.0,), (1.0, 1.0, 2.0), (0.5, 1.0, 1.5, 3.0))  # lengths of notes, in beats
_CHORDS = ((0, 4, 7), (0, 3, 7), (0, 7, 12), (0, 4, 7, 10), (0, 3, 7, 10), (0, 5, 9), (0, 7))


class Instrument:
    """A random timbre: plucked, bowed, blown, struck or frequency-modulated (FM)."""

    def __init__(self, rng: Generator) -> None:
        self._rng, self._harmonics = rng, random_harmonics(rng)
        self._attack = pick(rng, [log_uniform(rng, 1e-4, 0.02), log_uniform(rng, 0.01, 0.25)])
        self._decay = pick(rng, [100, log_uniform(rng, 0.06, 2)])
        self._release = log_uniform(rng, 1e-3, 0.25)
        self._damping = pick(rng, [0, 0, log_uniform(rng, 1, 30)])
        self._vibrato = pick(rng, [0, log_uniform(rng, 0.002, 0.05)]), rng.uniform(3.5, 8)
        self._scoop = pick(rng, [0, 0, 0, 0.1])
        self._breath = pick(rng, [0, 0, log_uniform(rng, 0.005, 0.3)])
        self._detuning = pick(rng, [0, 0, 0, log_uniform(rng, 0.002, 0.02)])
        self._partials = rng.uniform(1.2, 9, pick(rng, [0, 0, 0, 0, 0, 2, 4])).tolist()
        self._fm = pick(rng, [0, 0, 0, 0, 0, rng.uniform(0.5, 6)]), pick(rng, [1, 2, 3, 1.4, 3.5])
        self._aliased = rng.random() < 0.25

    def note(self, hertz: float, length: Seconds) -> Floats:
        """Return one note."""
        rng, times = self._rng, clock(count := int(length * RATE))
        depth, speed = self._vibrato
        bend = depth * np.sin(2 * np.pi * speed * times)
        bend += rng.normal(0, self._scoop) * np.exp(-np.minimum(25 * times, 20))
        pitch, brightness = hertz * (1 + bend), np.exp(-np.minimum(self._damping * times, 20))
        if self._fm[0]:
            phases = np.cumsum(pitch, dtype=np.float64).astype(np.float32) * (2 * np.pi / RATE)
            sound = np.sin(phases + self._fm[0] * brightness * np.sin(self._fm[1] * phases))
        else:
            sound = oscillate(self._harmonics, pitch, self._aliased)
            if self._damping:  # the upper harmonics of a string die first
                dull = self._harmonics * np.exp(-np.arange(len(self._harmonics)) / 2)
                sound = brightness * sound + (1 - brightness) * oscillate(dull, pitch)
        if self._detuning:
            sound += oscillate(self._harmonics, pitch * (1 + self._detuning))
        for ratio in self._partials:
            sound += np.sin(2 * np.pi * hertz * ratio * times) * brightness / ratio
        if self._breath:
            sound += self._breath * white(rng, count)
        return np.asarray(sound * envelope(count, self._attack, self._decay, self._release))


def music(rng: Generator, count: int) -> Floats:
    """Return a solo, or a band of up to four parts that share a beat."""
    beat, key = log_uniform(rng, 0.11, 0.6), log_uniform(rng, 100, 600)
    band = [
        lambda: _notes(rng, count, beat, key, (0,)),
        lambda: _notes(rng, count, beat * pick(rng, [1, 2, 4]), key / 1.5, pick(rng, _CHORDS)),
        lambda: _notes(rng, count, beat * 2, log_uniform(rng, 45, 130), (0,)),
        lambda: _drums(rng, count, beat),
    ]
    size = pick(rng, [1, 1, 1, 2, 2, 3, 4])
    players = rng.choice(len(band), size, replace=False, p=[0.55, 0.2, 0.12, 0.13])
    return np.asarray(sum(unit_power(band[p]()) * log_uniform(rng, 0.25, 1) for p in players))


def legato(rng: Generator, count: int) -> Floats:
    """Return a line that slides between notes, with vibrato, as on a violin or a theremin."""
    beat, glide = log_uniform(rng, 0.15, 0.8), log_uniform(rng, 0.005, 0.12)
    starts = np.cumsum([0, *rng.choice([1, 1, 2], int(count / RATE / beat) + 1) * beat])
    semitones = np.repeat(rng.integers(-7, 8, len(starts)), 2)
    times = clock(count)
    line = np.interp(times, np.stack([starts, starts + glide], 1).ravel()[1:], semitones[:-1])
    line += rng.uniform(0, 0.8) * np.sin(2 * np.pi * rng.uniform(4, 7) * times)
    sound = oscillate(random_harmonics(rng), log_uniform(rng, 100, 900) * np.exp2(line / 12))
    swell = np.exp(rng.uniform(0, 0.8) * wander(rng, count, 1 / beat))
    return np.asarray(random_filter(rng, sound) * swell)


def _notes(rng: Generator, count: int, beat: Seconds, key: float, chord: tuple[int, ...]) -> Floats:
    """Play a random walk on a scale, with a chord on each of its notes."""
    instrument, scale, track = Instrument(rng), pick(rng, _SCALES), np.zeros(count, np.float32)
    hold, rests = pick(rng, [1, log_uniform(rng, 0.4, 2.5)]), pick(rng, [0, 0.1, 0.4])
    rhythm, strum = pick(rng, _RHYTHMS), pick(rng, [0, 0, 0.02])
    start, degree = 0.0, 0
    while start < count / RATE:
        length = beat * pick(rng, rhythm)
        degree = min(max(degree + int(rng.integers(-3, 4)), -5), 10)
        root = 12 * (degree // len(scale)) + scale[degree % len(scale)]
        for place, interval in enumerate(chord if rng.random() >= rests else ()):
            note = instrument.note(key * 2 ** ((root + interval) / 12), min(length * hold, 2.5))
            add_at(track, note * rng.uniform(0.6, 1), start + place * strum)
        start += length
    return random_filter(rng, track) if rng.random() < 0.35 else track


def _drums(rng: Generator, count: int, beat: Seconds) -> Floats:
    track = np.zeros(count, np.float32)
    for _ in range(rng.integers(2, 5)):
        drum, bar = impact(rng) * log_uniform(rng, 0.2, 1), rng.random(8) < rng.uniform(0.2, 0.8)
        for step in np.flatnonzero(np.resize(bar, int(count / RATE / beat) + 1)):
            add_at(track, drum, float(step * beat))
    return track
