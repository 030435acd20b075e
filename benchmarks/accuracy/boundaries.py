"""Word boundaries against known ones: words are synthesised alone, trimmed, and then joined.

With `--transcribe`, the words are recognised and not aligned, and those that are right count.
It needs `pip install piper-tts`, and the extra `neural` to fetch the voices.
"""

from difflib import SequenceMatcher
from typing import Any

import numpy as np
import soxr

from benchmarks import corpus
from latticework import Recognizer, Samples, TextAligner
from latticework._text import bare_word

RATE, WORDS, TRIM_DB = 16_000, 200, 30


def load_voice(name: str) -> Any:
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    stem = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
    return PiperVoice.load(
        *(hf_hub_download("rhasspy/piper-voices", stem + s) for s in ("", ".json"))
    )


def synthesize(voice: Any, word: str) -> np.ndarray:
    """Synthesise a word, and trim 10 ms frames at its ends that are `TRIM_DB` below its peak."""
    from piper import SynthesisConfig

    [chunk] = voice.synthesize(word, SynthesisConfig(noise_scale=0, noise_w_scale=0))
    samples = soxr.resample(chunk.audio_float_array, chunk.sample_rate, RATE)
    frames = samples[: len(samples) // 160 * 160].reshape(-1, 160)
    power = np.square(frames).mean(axis=1)
    loud = np.flatnonzero(power > power.max() * 10 ** (-TRIM_DB / 10))
    return frames[loud[0] : loud[-1] + 1].ravel()


def recognized_times(audio: Samples) -> list[tuple[float | None, float | None]]:
    """Return the times of each of the words that was recognised, and none for the others."""
    hypothesis = Recognizer(arguments.model).transcribe(audio, language="en").words
    texts, times = [bare_word(w.word).lower() for w in hypothesis], [(None, None)] * len(words)
    for first, other, count in SequenceMatcher(None, words, texts, False).get_matching_blocks():
        times[first : first + count] = [(w.start, w.end) for w in hypothesis[other : other + count]]
    return times


parser = corpus.parser(__doc__)
parser.add_argument("--transcribe", action="store_true")
parser.add_argument("--within", type=int, default=50, help="milliseconds")
arguments = parser.parse_args()
words = [word.lower() for u in corpus.utterances(arguments) for word in u.words][:WORDS]
aligner, rng = TextAligner(arguments.model), np.random.default_rng(0)
print(f"| voice | placed | their edges within {arguments.within} ms | median error, ms |")
for name in ("ljspeech", "john"):
    voice, parts = load_voice(name), []
    for word in words:  # half follow the last with no pause
        parts += [np.zeros(rng.choice([0, rng.integers(1600, 6400)])), synthesize(voice, word)]
    edges = np.cumsum(list(map(len, parts))).reshape(-1, 2) / RATE
    samples = np.concatenate([*parts, np.zeros(RATE // 2)])
    audio = Samples(samples + rng.normal(0, 0.001, len(samples)), RATE)
    if arguments.transcribe:
        times = recognized_times(audio)
    else:
        times = [(w.start, w.end) for w in aligner.align(audio, " ".join(words)).words]
    errors = np.abs(np.array(times, float) - edges)
    placed = errors[np.isfinite(errors)]
    share, near = placed.size / errors.size, np.mean(placed <= arguments.within / 1000 + 1e-9)
    print(f"| {name} | {share:.1%} | {near:.1%} | {1000 * np.median(placed):.0f} |")
