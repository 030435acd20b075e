"""Transcribes a corpus in this process, as it is or under an audio condition."""

from collections.abc import Callable, Sequence

import numpy as np
import soxr

from latticework import Recognizer, Samples, Transcript
from latticework._parallel import parallel_map
from latticework.corpus.speakers import group_by_speaker
from latticework.corpus.utterance import Utterance
from latticework.frontend.audio.reading import read_audio

RATE = 16_000


def in_pink_noise(samples: np.ndarray, decibels: float = 15) -> Samples:
    """Add pink noise from 20 Hz up, `decibels` below the file's mean power.

    It is deliberately not the noise that training adds.
    """
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    white = np.fft.rfft(np.random.default_rng([7, len(samples)]).standard_normal(len(samples)))
    noise = np.fft.irfft(white * (hertz >= 20) / np.sqrt(np.maximum(hertz, 20)), len(samples))
    return Samples(samples + noise * samples.std() / noise.std() * 10 ** (-decibels / 20), RATE)


CONDITIONS: dict[str, Callable[[np.ndarray], Samples]] = {
    "clean": lambda samples: Samples(samples, RATE),
    "8-kHz": lambda samples: Samples(soxr.resample(samples, RATE, 8000), 8000),
    "pink": in_pink_noise,
    "quiet": lambda samples: Samples(np.rint(samples * 327.68) / 32768, RATE),  # 16 bits, -40 dB
}


def transcripts(
    recognizer: Recognizer,
    utterances: Sequence[Utterance],
    alone: bool = False,
    condition: Callable[[np.ndarray], Samples] = CONDITIONS["clean"],
    **options,
) -> list[Transcript]:
    def decode(group: list[int]) -> list[Transcript]:
        audio = [condition(read_audio(utterances[n].path)) for n in group]
        return recognizer.transcribe_speaker(audio, **options)

    groups = [[n] for n in range(len(utterances))] if alone else group_by_speaker(utterances)
    by_index = {}
    for group, results in zip(groups, parallel_map(decode, groups), strict=True):
        by_index.update(zip(group, results, strict=True))
    return [by_index[n] for n in range(len(utterances))]


def words_after(name: str, transcript: Transcript) -> list[str]:
    """Return the words after the named pass, or a segment's final words if it skipped the pass."""
    return " ".join(dict(s.trace).get(name, s.text) for s in transcript.segments).split()
