"""Counts the words that a model writes for synthetic silence, noise, tones and music.

The sounds share no code with those that the VAD was trained on.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator
from scipy import signal

from latticework import Recognizer, Samples

RATE = 16_000
CLIP_SECONDS = 30

_MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])
_PIECE_SECONDS = 10


def music(seconds: float, seed: int = 0) -> np.ndarray:
    """Return music at 16 kHz, with a peak of 0.3. The band changes every ten seconds."""
    rng = np.random.default_rng(seed)
    pieces = [_piece(rng) for _ in range(int(seconds // _PIECE_SECONDS) + 1)]
    return np.concatenate([_with_peak(piece, 0.3) for piece in pieces])[: round(seconds * RATE)]


def clips(minutes: float = 30, seed: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the kind and the samples of each 30 s clip. Two in every six are music."""
    kinds = ["silence", "noise", "knocks", "tones", "music", "music"]
    makers = {"silence": _silence, "noise": _noise, "knocks": _knocks, "tones": _tones}
    for number in range(round(minutes * 60 / CLIP_SECONDS)):
        variant, place = divmod(number, len(kinds))
        kind, rng = kinds[place], np.random.default_rng([seed, number])
        if kind == "music":
            yield kind, music(CLIP_SECONDS, int(rng.integers(2**32)))
        else:
            peak = 10 ** (rng.uniform(-4, -3) if kind == "silence" else rng.uniform(-1.7, -0.2))
            yield kind, _with_peak(makers[kind](rng, _times(CLIP_SECONDS), variant), peak)


def _times(seconds: float) -> np.ndarray:
    return np.arange(round(seconds * RATE)) / RATE


def _with_peak(samples: np.ndarray, peak: float) -> np.ndarray:
    return (samples * peak / max(np.abs(samples).max(), 1e-12)).astype(np.float32)


def _band(samples: np.ndarray, low: float, high: float) -> np.ndarray:
    return signal.sosfilt(signal.butter(2, [low, high], "band", fs=RATE, output="sos"), samples)


def _silence(rng: Generator, times: np.ndarray, variant: int) -> np.ndarray:
    """Digital silence, dither, a DC offset, or room tone."""
    hiss = rng.normal(size=len(times))
    return [0 * hiss, np.rint(hiss / 2), 20 + hiss, _band(hiss, 30, 400) + hiss / 30][variant % 4]


def _noise(rng: Generator, times: np.ndarray, variant: int) -> np.ndarray:
    """White, pink and brown noise, hum, a fan, waves, bursts, an engine, rain, or a train."""
    hiss, turn = rng.normal(size=len(times)), 2 * np.pi * times
    spectrum = np.fft.rfft(hiss)
    pink = np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum)) / 600), len(hiss))
    revolutions = np.cumsum(45 + 20 * np.sin(turn / rng.uniform(4, 9))) / RATE
    return [
        hiss,
        pink,
        signal.lfilter([1], [1, -0.995], hiss),
        np.tanh(3 * np.sin(50 * turn) + 1) + pink / 10,
        _band(hiss, 100, 900) * (3 + np.sin(23 * turn)) + np.sin(138 * turn) / 2,
        pink * (1.1 + np.sin(turn / rng.uniform(3, 7))) ** 2,
        pink * (0.01 + np.repeat(rng.random(len(times) // 4000) < 0.4, 4000)),
        _band(signal.sawtooth(2 * np.pi * revolutions) * (1 + hiss / 3), 60, 1500),
        _band(hiss**5, 800, 6000),
        _band(hiss, 300, 3000) * np.sin(rng.uniform(1.5, 2.5) * turn) ** 4,
    ][variant % 10]


def _knocks(rng: Generator, times: np.ndarray, variant: int) -> np.ndarray:
    """Impulses through a few resonators, in a quiet room: regular ticks, or random knocks."""
    pulses, count = np.zeros(len(times)), int(rng.integers(15, 200))
    regular = np.arange(count) * (len(times) // count)
    pulses[regular if variant % 2 else rng.integers(len(times), size=count)] = 1
    modes = [signal.iirpeak(f, rng.uniform(3, 60), RATE) for f in 90 * 40 ** rng.random(4)]
    sound = _with_peak(sum(signal.lfilter(*mode, pulses) for mode in modes), 1)
    return sound + rng.normal(0, 1e-3, len(times))


def _tones(rng: Generator, times: np.ndarray, variant: int) -> np.ndarray:
    """A sine, two sweeps, two sirens, DTMF, ringing, a busy signal, an alarm, or Morse code."""
    turn, hertz, keys = 2 * np.pi * times, rng.uniform(300, 1200), (times * 5).astype(int)
    rows = rng.choice([697, 770, 852, 941], keys[-1] + 1)[keys]
    columns = rng.choice([1209, 1336, 1477], keys[-1] + 1)[keys]
    wail, yelp = (np.cumsum(hertz * (1.3 + np.sin(r * turn) / 2)) / RATE for r in (0.25, 3))
    return [
        np.sin(hertz * turn),
        signal.chirp(times, 40, times[-1], 7000, "logarithmic"),
        signal.chirp(times % 1.5, hertz / 3, 1.5, 3 * hertz),
        signal.sawtooth(2 * np.pi * wail, 0.5),
        np.tanh(4 * np.sin(2 * np.pi * yelp)),
        (np.sin(rows * turn) + np.sin(columns * turn)) * (times * 5 % 1 < 0.6),
        (np.sin(440 * turn) + np.sin(480 * turn)) * (times % 6 < 2),
        (np.sin(480 * turn) + np.sin(620 * turn)) * (times % 1 < 0.5),
        signal.square(2 * hertz * turn) * (times % 0.125 < 0.07) * (times % 1 < 0.5),
        np.sin(hertz * turn) * np.repeat(rng.random(len(times) // 1280) < 0.5, 1280),
    ][variant % 10]


def _guitar(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    """Karplus and Strong's string: a period of noise, averaged again at each repeat."""
    period = round(RATE / hertz)
    spectrum = np.fft.rfft(rng.uniform(-1, 1, period))
    bins, repeats = np.arange(len(spectrum)), np.arange(len(times) // period + 1)[:, None]
    loss = 0.996 * np.cos(np.pi * bins / period) * (bins > 0)
    return np.fft.irfft(spectrum * loss ** (repeats + 1), period).ravel()[: len(times)] * 2


def _piano(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    numbers = np.arange(1, min(9, int(7000 / hertz)))[:, None]
    partials = np.sin(2 * np.pi * hertz * numbers * np.sqrt(1 + 4e-4 * numbers**2) * times)
    return (partials * np.exp(-times * (1.5 + numbers)) / numbers).sum(axis=0)


def _violin(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    string = signal.sawtooth(2 * np.pi * hertz * times + hertz / 500 * np.sin(35 * times))
    body = sum(signal.lfilter(*signal.iirpeak(f, 4, RATE), string) for f in (290, 500, 2600))
    return body * np.minimum(1, times / 0.08)


def _flute(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    phase = 2 * np.pi * hertz * times + 0.5 * np.sin(30 * times)
    breath = rng.normal(0, 0.02, len(times))
    return (np.sin(phase) + np.sin(2 * phase) / 4 + breath) * np.minimum(1, times / 0.05)


def _organ(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    return sum(np.sin(2 * np.pi * hertz * stop * times) for stop in (0.5, 1, 1.5, 2, 4)) / 3


def _bell(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    phase, ring = 2 * np.pi * hertz * times, np.exp(-3 * times)
    return ring * np.sin(phase + 3 * ring * np.sin(1.41 * phase))


def _chip(rng: Generator, hertz: float, times: np.ndarray) -> np.ndarray:
    return signal.square(2 * np.pi * hertz * times, 0.25) / 2 + 0.25


def _piece(rng: Generator) -> np.ndarray:
    """A tune in a major key, perhaps over triads and drums, perhaps in a hall."""
    lead, backing = rng.choice([_guitar, _piano, _violin, _flute, _organ, _bell, _chip], 2)
    beat, tonic = 30 / rng.uniform(70, 160), 130 * 2 ** rng.uniform(0, 1.5)
    chords, drums, hall = rng.random(3) < 0.5
    track = np.zeros((_PIECE_SECONDS + 4) * RATE)

    def add(step: int, sound: np.ndarray) -> None:
        fade = np.minimum(1, np.arange(len(sound))[::-1] / 300)
        track[round(step * beat * RATE) :][: len(sound)] += sound * fade

    def pitch(degree: int) -> float:
        return tonic * 2 ** (degree // 7 + _MAJOR[degree % 7] / 12)

    hit = _times(0.2)
    for step in range(int(_PIECE_SECONDS / beat) + 1):
        if rng.random() < 0.8:
            add(step, lead(rng, pitch(rng.integers(10)), _times(beat * rng.integers(1, 3))))
        if chords and step % 4 == 0:
            triad = rng.choice([0, 3, 4, 5]) + np.array([-7, -5, -3])
            add(step, sum(backing(rng, pitch(degree), _times(4 * beat)) for degree in triad) / 3)
        if drums:
            kick, hiss = np.sin(40 * (1 - np.exp(-20 * hit))), rng.normal(size=len(hit))
            cymbal = _band(hiss, 5000, 7800) * np.exp(-40 * hit) / 2
            add(
                step,
                [2 * kick, cymbal, _band(hiss, 200, 5000), cymbal][step % 4] * 1e-2 ** (5 * hit),
            )
    if hall:
        echoes = rng.normal(0, 0.02, RATE) * np.exp(-6 * _times(1))
        track += signal.fftconvolve(track, echoes)[: len(track)]
    return track[: _PIECE_SECONDS * RATE]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", type=Path, help="write WAV files to this folder instead")
    arguments = parser.parse_args()
    sounds = clips(arguments.minutes, arguments.seed)
    if arguments.write:
        arguments.write.mkdir(parents=True, exist_ok=True)
        for number, (kind, samples) in enumerate(sounds):
            soundfile.write(arguments.write / f"{kind}-{number:03}.wav", samples, RATE)
        return
    recognizer, seconds, words = Recognizer(arguments.model), Counter(), Counter()
    for kind, samples in sounds:
        seconds[kind] += CLIP_SECONDS
        words[kind] += len(recognizer.transcribe(Samples(samples, RATE)).text.split())
    print("| sound | minutes | words |\n|---|---|---|")
    for kind in seconds:
        print(f"| {kind} | {seconds[kind] / 60:g} | {words[kind]} |")
    print(f"| all | {seconds.total() / 60:g} | {words.total()} |")


if __name__ == "__main__":
    main()
