"""Speaks a wake phrase in many synthetic voices, in a simulated room with noise.

It needs `espeak-ng`, `pip install piper-tts`, and the extra `neural` to fetch Piper's voices.
"""

import subprocess
from collections.abc import Iterator
from itertools import cycle

import numpy as np
import soxr
from scipy.signal import fftconvolve

from latticework.frontend.audio.reading import read_audio

RATE = 16_000
ACCENTS = ("en-us", "en-gb", "en-us-nyc", "en-gb-x-rp", "en-gb-scotland", "en-029", "en-us")
VARIANTS = [*(f"m{n}" for n in range(1, 8)), *(f"f{n}" for n in range(1, 6)), "klatt"]
ENDINGS = (".", " turn on the kitchen light.", ", what time is it?")
CONDITIONS = {"clean": (40, 0), "noise, 10 dB": (10, 0), "room, 15 dB": (15, 0.4)}
"""The signal-to-noise ratio in dB, and the reverberation time (RT60) in seconds."""


def piper_calls(phrase: str, count: int) -> Iterator[np.ndarray]:
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice, SynthesisConfig

    for name in ("ljspeech", "john"):
        stem = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
        files = (hf_hub_download("rhasspy/piper-voices", stem + s) for s in ("", ".json"))
        voice = PiperVoice.load(*files)
        for length, ending in zip(np.linspace(0.8, 1.3, count // 2), cycle(ENDINGS)):
            config = SynthesisConfig(length_scale=length, noise_scale=0, noise_w_scale=0)
            [chunk] = voice.synthesize(phrase + ending, config)
            yield soxr.resample(chunk.audio_float_array, chunk.sample_rate, RATE)


def espeak_calls(phrase: str, count: int) -> Iterator[np.ndarray]:
    speeds = np.random.default_rng(0).integers(130, 190, count)
    manners = map(cycle, (ACCENTS, VARIANTS, ENDINGS))
    for speed, accent, variant, ending in zip(speeds, *manners, strict=False):
        command = ["espeak-ng", "--stdout", "-v", f"{accent}+{variant}", "-s", str(speed)]
        spoken = subprocess.run([*command, phrase + ending], capture_output=True, check=True)
        yield read_audio(spoken.stdout)


def in_a_room(speech: np.ndarray, snr: float, rt60: float, rng: np.random.Generator) -> np.ndarray:
    """Add reverberation as loud as the direct sound, a pause on each side, and pink noise."""
    speech = np.pad(speech, (rng.integers(RATE, 2 * RATE), RATE))
    if rt60:
        clock = np.arange(round(rt60 * RATE)) / RATE
        response = rng.normal(size=len(clock)) * 10 ** (-3 * clock / rt60)
        response /= np.linalg.norm(response)
        response[0] = 1
        speech = fftconvolve(speech, response)
    spectrum = np.fft.rfft(rng.normal(size=len(speech)))
    hertz = np.fft.rfftfreq(len(speech), 1 / RATE)
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(hertz, 50)), len(speech))
    level = speech[np.abs(speech) > 0.01 * np.abs(speech).max()].std()
    mixed = speech + noise * level / noise.std() * 10 ** (-snr / 20)
    return (0.5 * mixed / np.abs(mixed).max()).astype(np.float32)
