"""Formant-synthesised speech from eSpeak NG, whose flat and buzzing voices the corpora lack."""

import io
import shutil
import subprocess
from collections.abc import Iterator, Sequence

import soundfile
import soxr
from numpy.random import Generator

from latticework._types import Floats
from latticework.errors import InputError
from latticework.training.vad.synthesis import RATE

_LANGUAGES = ("en-us", "en-us", "en", "en-gb-scotland", "de", "es", "fr", "ru", "it", "pl", "hi")
_VARIANTS = ("", "", "+m1", "+m2", "+m3", "+m4", "+m7", "+f1", "+f2", "+f3", "+f4", "+f5", "+klatt")
_MAX_WORDS = 14


def synthetic_speech(words: Sequence[str], count: int, rng: Generator) -> Iterator[Floats]:
    """Yield `count` short runs of these words, each in a random voice, pitch and tempo."""
    if count and not shutil.which("espeak-ng"):
        raise InputError("espeak-ng is not installed. Install it, or leave out --synthetic.")
    for _ in range(count):
        text = " ".join(words[int(rng.integers(len(words))) :][: int(rng.integers(1, _MAX_WORDS))])
        voice = rng.choice(_LANGUAGES) + rng.choice(_VARIANTS)
        pitch, tempo = rng.integers(80), rng.integers(120, 200)
        command = ["espeak-ng", "-v", voice, "-p", str(pitch), "-s", str(tempo), "--stdout"]
        wav = subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout
        samples, rate = soundfile.read(io.BytesIO(wav), dtype="float32")
        yield soxr.resample(samples, rate, RATE)
