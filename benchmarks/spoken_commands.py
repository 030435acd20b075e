"""Home Assistant's English commands in synthetic voices, and real speech that is no command.

Sentences are sampled from all the templates. Piper's two voices and eSpeak NG's take turns. It
needs `pip install piper-tts home-assistant-intents`, and `espeak-ng`.
"""

import json
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from benchmarks.accuracy.templates import FREE_TEXTS, Reference, home
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio
from latticework.training.data import augmentation

RATE, COMMANDS, WITH_WILDCARDS = 16_000, 300, 30
VOICES = ("ljspeech", "john", "espeak-ng")
ESPEAK_VOICES = ("en-us", "en-us+f3", "en-us+m3", "en", "en+f2", "en-us+m7")


def synthesize(folder: Path) -> None:
    """Write the commands, and `commands.json` with each one's voice, text and meaning."""
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    stems = {name: f"en/en_US/{name}/medium/en_US-{name}-medium.onnx" for name in VOICES[:2]}
    pipers = {
        name: PiperVoice.load(
            *(hf_hub_download("rhasspy/piper-voices", stem + s) for s in ("", ".json"))
        )
        for name, stem in stems.items()
    }
    reference, rows, room = (
        Reference(home(True), seed=1),
        [],
        Counter({False: COMMANDS, True: WITH_WILDCARDS}),
    )
    for text in reference.sentences(3 * COMMANDS):
        is_free = any(free in text for free in FREE_TEXTS)
        if not room[is_free] or not (meaning := reference.meaning(text)):
            continue
        room[is_free] -= 1
        voice, path = VOICES[room[is_free] % 3], folder / f"{len(rows)}.wav"
        if voice in pipers:
            chunks = list(pipers[voice].synthesize(text + "."))
            samples = np.concatenate([chunk.audio_float_array for chunk in chunks])
            soundfile.write(path, samples, chunks[0].sample_rate)
        else:
            name = ESPEAK_VOICES[len(rows) // 3 % len(ESPEAK_VOICES)]
            subprocess.run(["espeak-ng", "-v", name, "-s", "150", "-w", path, text], check=True)
        rows.append({"voice": voice, "text": text, "meaning": meaning, "wildcard": is_free})
    (folder / "commands.json").write_text(json.dumps(rows))


def heard(path: Path, noisy: bool) -> np.ndarray:
    """Return a command with 0.3 s around it, under faint noise or in a noisy room."""
    samples, rng = np.pad(read_audio(path), 3 * RATE // 10), np.random.default_rng(int(path.stem))
    if noisy:
        room = augmentation.room_response(RATE, rng.uniform(0.2, 0.5), rng.uniform(3, 12), rng)
        samples = fftconvolve(samples, room)[: len(samples)]
    noise = augmentation.colored_noise(len(samples), RATE, rng.uniform(0.5, 2), rng)
    return augmentation.add_noise(samples, noise, 10 if noisy else 50).astype(np.float32)


def commands_in(folder: Path) -> list[dict]:
    """Return the commands' rows, synthesising them first if the folder has none."""
    if not (folder / "commands.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        synthesize(folder)
    return json.loads((folder / "commands.json").read_text())


def other_speech(corpora: Path) -> list:
    return [u for n in ("common-voice", "learners") for u in read_corpus(corpora / "everyday" / n)]


def folded(meaning: list | None) -> list | None:
    return meaning and json.loads(json.dumps(meaning).lower())
