"""Home Assistant's English commands, in synthetic voices: intents, false acceptance and delay.

Sentences are sampled from all the templates. Piper's two voices and eSpeak NG's take turns, and
each command is heard clean, and in a room with noise at an SNR of 10 dB. The speech that must be
rejected is real. It needs `pip install piper-tts home-assistant-intents`, and `espeak-ng`.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.templates import ENGLISH, FREE_TEXTS, Reference, home
from latticework import Recognizer, Samples, build_graph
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


def result(recognizer: Recognizer, samples: np.ndarray, **options) -> tuple[list | None, str]:
    transcript = recognizer.transcribe(Samples(samples, RATE), language="en", **options)
    return (intent := transcript.intent) and [intent.name, dict(intent.slots)], transcript.text


def folded(meaning: list | None) -> list | None:
    return meaning and json.loads(json.dumps(meaning).lower())


def accuracy(recognizer: Recognizer, rows: list[dict], noisy: bool, rejection: float) -> str:
    right, total, rejected = Counter(), Counter(), 0
    for number, row in list(enumerate(rows))[:: arguments.every]:
        samples = heard(arguments.audio / f"{number}.wav", noisy)
        meaning, text = result(recognizer, samples, rejection=rejection)
        groups = ["wildcards"] if row["wildcard"] else ["all", row["voice"]]
        total.update(groups)
        is_right = folded(meaning) == folded(row["meaning"])
        right.update(groups * is_right)
        rejected += meaning is None and not row["wildcard"]
        if arguments.verbose and not is_right:
            print(f"  {row['voice']}: {row['text']} -> {text}")
    parts = (f"{group} {right[group]}/{total[group]}" for group in ("all", *VOICES, "wildcards"))
    return f"{', '.join(parts)}; {rejected} rejected"


def false_acceptance(recognizer: Recognizer, rejection: float) -> str:
    sets = (read_corpus(arguments.corpora / "everyday" / n) for n in ("common-voice", "learners"))
    clips, count = [u for utterances in sets for u in utterances][:: arguments.every], 0
    for clip in clips:
        meaning, text = result(recognizer, read_audio(clip.path), rejection=rejection)
        count += meaning is not None
        if arguments.verbose and meaning:
            print(f"  {' '.join(clip.words)} -> {text}")
    return f"{count}/{len(clips)} other sentences accepted"


def digits(rejection: float) -> str:
    """Recognise real, tightly trimmed digits with a template of the ten words."""
    clips = read_corpus(arguments.corpora / "everyday" / "digits")
    words = "|".join(sorted({clip.words[0].lower() for clip in clips}))
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "sentences.ini")).write_text(f"[Digit]\n({words})\n")
        build_graph(arguments.model, Path(scratch, "model"), intents=path)
        chooser = Recognizer(Path(scratch, "model"))
        texts = [result(chooser, read_audio(clip.path), rejection=rejection)[1] for clip in clips]
    right = sum(text == clip.words[0].lower() for text, clip in zip(texts, clips, strict=True))
    return f"digits {right}/{len(clips)}; {texts.count('[unk]')} rejected"


def delays(recognizer: Recognizer, rows: list[dict]) -> str:
    """Time a stream from its last audio to its result, and a request with a new list of names."""
    waits = []
    for number in range(0, 92, 4):
        samples, stream = (
            heard(arguments.audio / f"{number}.wav", False),
            recognizer.stream(language="en"),
        )
        stream.feed(samples[:-1600])
        start = time.process_time()
        stream.feed(samples[-1600:]) + stream.finish()
        waits.append(time.process_time() - start)
    words = [word for word in Recognizer().model.common_words(30_000) if word.isalpha()][5000:]
    nameless = next(n for n, row in enumerate(rows) if "name" not in row["meaning"][1])
    samples = heard(arguments.audio / f"{nameless}.wav", False)
    rng, extras = np.random.default_rng(0), []
    for _ in range(5):
        classes, times = (
            {"name": [" ".join(rng.choice(words[:20_000], 2)) for _ in range(1000)]},
            [],
        )
        for given in ({}, classes, classes):
            start = time.process_time()
            result(recognizer, samples, classes=given)
            times.append(time.process_time() - start)
        extras.append(np.array(times[1:]) - times[0])
    first, second = 1000 * np.median(extras, axis=0)
    return (
        f"median delay {1000 * statistics.median(waits):.0f} CPU ms; 1,000 new names add "
        f"{first:.0f} CPU ms, and {second:.0f} the second time"
    )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", type=Path, help="holds everyday/")
parser.add_argument("audio", type=Path, help="where the synthetic commands are kept between runs")
parser.add_argument("--model", default="en-us")
parser.add_argument("--tests", nargs="+", default=["clean", "noisy", "other", "digits", "delay"])
parser.add_argument("--rejection", type=float, nargs="+", default=[0.5])
parser.add_argument("--every", type=int, default=1, help="take every nth clip")
parser.add_argument("--verbose", action="store_true", help="print each error")
arguments = parser.parse_args()
if not (arguments.audio / "commands.json").exists():
    arguments.audio.mkdir(parents=True, exist_ok=True)
    synthesize(arguments.audio)
rows = json.loads((arguments.audio / "commands.json").read_text())
with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
    build_graph(arguments.model, folder, intents=ENGLISH, classes=home(True))
    recognizer = Recognizer(folder)
    for rejection in arguments.rejection:
        for test in ("clean", "noisy"):
            if test in arguments.tests:
                print(
                    rejection,
                    test,
                    accuracy(recognizer, rows, test == "noisy", rejection),
                    flush=True,
                )
        if "other" in arguments.tests:
            print(rejection, false_acceptance(recognizer, rejection), flush=True)
        if "digits" in arguments.tests:
            print(rejection, digits(rejection), flush=True)
    if "delay" in arguments.tests:
        print(delays(recognizer, rows))
