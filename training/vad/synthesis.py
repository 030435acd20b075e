"""Random oscillators, envelopes and filters, from which the VAD's non-speech sounds are made."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import scipy.fft
from numpy.random import Generator

from latticework._types import Floats, Seconds

RATE = 16_000

_Item = TypeVar("_Item")
_TABLE_SIZE = 2048


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def pick(rng: Generator, items: Sequence[_Item]) -> _Item:
    """Draw one of some items."""
    return items[int(rng.integers(len(items)))]


def clock(count: int) -> Floats:
    """Return the time of each sample in seconds."""
    return np.arange(count, dtype=np.float32) / RATE


def white(rng: Generator, count: int) -> Floats:
    """Return white noise of unit variance."""
    return rng.standard_normal(count, np.float32)


def unit_power(samples: Floats) -> Floats:
    """Scale samples to a mean square of one, unless they are silent."""
    return samples / max(float(np.sqrt(samples @ samples / len(samples))), 1e-12)


def wander(rng: Generator, count: int, hertz: float) -> Floats:
    """Return a curve through normal deviates, drawn `hertz` times a second."""
    knots = rng.standard_normal(int(count / RATE * hertz) + 2)
    return np.asarray(np.interp(clock(count) * hertz, np.arange(len(knots)), knots), np.float32)


def low_frequency_wave(rng: Generator, count: int, hertz: float) -> Floats:
    """Return a sine, triangle, square or sawtooth wave in [-1, 1], to modulate another sound."""
    cycles = clock(count) * hertz + rng.random()
    ramp = 2 * (cycles - np.floor(cycles)) - 1
    shapes = [np.sin(np.pi * ramp), 2 * np.abs(ramp) - 1, np.sign(ramp), ramp, -ramp]
    return np.asarray(pick(rng, [shapes[0], *shapes]))


def random_filter(rng: Generator, samples: Floats) -> Floats:
    """Apply a random slope, and perhaps resonances and a band-pass."""
    size = scipy.fft.next_fast_len(len(samples), real=True)
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / RATE), 20) / 1000).astype(np.float32)
    gains = np.exp2(octaves * pick(rng, [0, -0.5, -1, rng.uniform(-1.5, 1)]))
    for _ in range(pick(rng, [0, 0, 1, 2, 4])):
        distances = (octaves - rng.uniform(-3.5, 2.7)) / log_uniform(rng, 0.02, 0.7)
        gains *= 1 + log_uniform(rng, 1, 30) / (1 + distances**2)
    if rng.random() < 0.4:
        outside = np.abs(octaves - rng.uniform(-3, 2.3)) - log_uniform(rng, 0.1, 3)
        gains *= np.exp2(-np.minimum(np.maximum(outside, 0) * log_uniform(rng, 1, 12), 20))
    return unit_power(scipy.fft.irfft(scipy.fft.rfft(samples, size) * gains, size)[: len(samples)])


def random_harmonics(rng: Generator) -> Floats:
    """Return the complex amplitudes of a timbre's harmonics, from the first."""
    numbers = np.arange(1, 101)
    amplitudes = numbers ** -pick(rng, [1.0, 1.0, 2.0, rng.uniform(0, 2.5)])
    if rng.random() < 0.25:  # a square wave or a clarinet
        amplitudes[1::2] *= pick(rng, [0, 0.1])
    if rng.random() < 0.2:  # a pulse, or a string plucked at one point
        amplitudes *= np.abs(np.sin(np.pi * numbers * rng.uniform(0.04, 0.5)))
    if rng.random() < 0.4:
        amplitudes *= np.exp(rng.normal(0, rng.uniform(0.2, 1.2), len(numbers)))
    amplitudes[pick(rng, [1, 2, 3, 4, 5, 6, 8, 12, 20, 40, 100, 100, 100]) :] = 0
    return np.asarray(amplitudes * np.exp(2j * np.pi * rng.random(len(numbers))))


def oscillate(harmonics: Floats, hertz: Floats, aliased: bool = False) -> Floats:
    """Play a wavetable at a pitch that is given for each sample."""
    limit = len(harmonics) if aliased else max(1, int(RATE / 2 / float(hertz.max())))
    table = np.fft.irfft(np.append(0, harmonics[:limit]), _TABLE_SIZE) * (_TABLE_SIZE / 2)
    places = np.cumsum(hertz, dtype=np.float64) * (_TABLE_SIZE / RATE)
    whole = places.astype(np.int64)
    fractions, index = (places - whole).astype(np.float32), whole & (_TABLE_SIZE - 1)
    slopes = (np.roll(table, -1) - table).astype(np.float32)
    return np.asarray(table.astype(np.float32)[index] + fractions * slopes[index])


def envelope(count: int, attack: Seconds, decay: Seconds, release: Seconds) -> Floats:
    """Return a linear attack and release around an exponential decay with a time constant."""
    times = clock(count)
    ramps = np.minimum(1, times / attack) * np.minimum(1, times[::-1] / release)
    return np.asarray(ramps * np.exp(-np.minimum(times / decay, 20)))


def add_at(track: Floats, sound: Floats, start: Seconds) -> None:
    """Add a sound to a track in place, as far as it fits."""
    room = track[int(start * RATE) :][: len(sound)]
    room += sound[: len(room)]
