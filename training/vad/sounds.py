"""Synthetic noise and tones. Each function draws `count` samples of one kind of sound."""

import numpy as np
from numpy.random import Generator

from latticework._types import Floats
from latticework.training.vad.synthesis import (
    RATE,
    add_at,
    clock,
    envelope,
    log_uniform,
    low_frequency_wave,
    oscillate,
    pick,
    random_filter,
    random_harmonics,
    unit_power,
    wander,
    white,
)

_DTMF_ROWS, _DTMF_COLUMNS = (697, 770, 852, 941), (1209, 1336, 1477, 1633)
_CALL_PROGRESS_HZ = ((350, 440), (440, 480), (480, 620), (400, 450), (425,), (1000,))


def steady_noise(rng: Generator, count: int) -> Floats:
    """Return white, pink, brown or resonant noise."""
    return random_filter(rng, white(rng, count))


def modulated_noise(rng: Generator, count: int) -> Floats:
    """Return layers of noise that are gated, or swell like wind, waves or breath."""
    layers = (steady_noise(rng, count) * modulation(rng, count) for _ in range(rng.integers(1, 4)))
    return np.asarray(sum(layers))


def hum(rng: Generator, count: int) -> Floats:
    """Return mains hum, or a fan or engine whose speed drifts."""
    hertz = pick(rng, [50, 60, 100, 120, log_uniform(rng, 20, 400), log_uniform(rng, 20, 400)])
    drift = pick(rng, [0, 0, 0.01, 0.1]) * wander(rng, count, log_uniform(rng, 0.3, 2))
    buzz = random_filter(rng, oscillate(random_harmonics(rng), hertz * np.exp(drift)))
    blades = 1 + rng.random() * low_frequency_wave(rng, count, log_uniform(rng, 3, 60))
    return np.asarray(buzz + log_uniform(rng, 0.003, 2) * steady_noise(rng, count) * blades)


def impact(rng: Generator) -> Floats:
    """Return one click, knock or drum hit: a burst of noise, damped modes, or a falling sine."""
    decay = log_uniform(rng, 0.001, 0.2)
    times = clock(count := int(min(7 * decay + 0.01, 1) * RATE))
    sound = random_filter(rng, white(rng, count))
    if rng.random() < 0.6:
        sound *= pick(rng, [0, 0.05, 0.5])
        hertz, bend = log_uniform(rng, 40, 2500), pick(rng, [0, 0, rng.uniform(-0.5, 3)])
        phases = 2 * np.pi * hertz * (times + bend * decay * (1 - np.exp(-times / decay)))
        for ratio in [1, *rng.uniform(1, 6, rng.integers(4)).tolist()]:
            sound += np.sin(ratio * phases) / ratio
    return sound * envelope(count, log_uniform(rng, 1e-4, 0.01), decay, 0.005)


def impacts(rng: Generator, count: int) -> Floats:
    """Return ticks, typing, footsteps, knocks or crackle, at regular or random times."""
    track, kinds = np.zeros(count, np.float32), [impact(rng) for _ in range(rng.integers(1, 6))]
    gap, regular, start = log_uniform(rng, 0.02, 1.5), rng.random() < 0.4, rng.random() / 2
    while start < count / RATE:
        add_at(track, pick(rng, kinds) * log_uniform(rng, 0.3, 1), start)
        start += gap if regular else rng.exponential(gap)
    return track


def sweep(rng: Generator, count: int) -> Floats:
    """Return a steady tone, a sweep, a siren or a warble, perhaps pulsed."""
    depth, speed = log_uniform(rng, 0.02, 1.5), log_uniform(rng, 0.1, 12)
    octaves = pick(
        rng,
        [
            np.zeros(count, np.float32),
            np.linspace(-1, 1, count, dtype=np.float32) * rng.uniform(-2.5, 2.5),
            depth * low_frequency_wave(rng, count, speed),
            depth * low_frequency_wave(rng, count, speed),
            depth / 2 * wander(rng, count, speed),
        ],
    )
    hertz = np.clip(log_uniform(rng, 70, 3500) * np.exp2(octaves), 20, 7900)
    tone = oscillate(_tone_harmonics(rng), hertz, aliased=rng.random() < 0.3)
    return tone * modulation(rng, count) if rng.random() < 0.4 else tone


def beeps(rng: Generator, count: int) -> Floats:
    """Return DTMF digits, call progress tones, alarms, ring tones or chirps."""
    keys = [(row, column) for row in _DTMF_ROWS for column in _DTMF_COLUMNS]
    pitches = [(log_uniform(rng, 100, 4000),) for _ in range(rng.integers(1, 6))]
    choices: list[list[tuple[float, ...]]]
    choices = [[*keys], [pick(rng, _CALL_PROGRESS_HZ)], [*pitches], [*pitches], [*pitches]]
    chords, harmonics = pick(rng, choices), _tone_harmonics(rng)
    length, gap, ramp = (log_uniform(rng, *r) for r in ((0.04, 1.2), (0.01, 2), (1e-4, 0.05)))
    bend, jitter = pick(rng, [0, 0, 1.0]), pick(rng, [0, 0.4])
    track, start = np.zeros(count, np.float32), rng.random() / 2
    while start < count / RATE:
        size = int(RATE * length * np.exp(rng.normal(0, jitter)))
        glide = np.exp2(np.linspace(0, rng.normal(0, bend), size, dtype=np.float32))
        tone = sum(oscillate(harmonics, hertz * glide) for hertz in pick(rng, chords))
        add_at(track, tone * envelope(size, ramp, 100, ramp), start)
        start += size / RATE + gap * np.exp(rng.normal(0, jitter))
    return track


def flange(rng: Generator, samples: Floats) -> Floats:
    """Add echoes whose delay swings, as a flanger, phaser or chorus does."""
    places, result = np.arange(len(samples)), samples.copy()
    swing = np.sin(2 * np.pi * (clock(len(samples)) * log_uniform(rng, 0.15, 2) + rng.random()))
    delays = log_uniform(rng, 5e-4, 0.02) * RATE * (1 + rng.uniform(0.1, 1) * swing)
    feedback = rng.uniform(0.4, 0.9) * pick(rng, [1, -1])
    for echo in range(1, rng.integers(2, 6)):
        result += feedback**echo * np.interp(places - echo * delays, places, samples)
    return result


def modulation(rng: Generator, count: int) -> Floats:
    """Return a gain for each sample: periodic or random, and smooth or gated."""
    speed, kind = log_uniform(rng, 0.3, 14), rng.integers(4)
    curve = wander(rng, count, speed) if kind % 2 else low_frequency_wave(rng, count, speed)
    if kind < 2:
        return np.clip((curve - rng.uniform(-0.8, 0.6)) * log_uniform(rng, 0.5, 100), 0, 1)
    return unit_power(np.exp(curve * rng.uniform(0.3, 2)))


def _tone_harmonics(rng: Generator) -> Floats:
    return np.ones(1) if rng.random() < 0.35 else random_harmonics(rng)
