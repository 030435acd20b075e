"""Home Assistant's English commands, in synthetic voices: intents, false acceptance and delay.

Each command is heard clean, and in a room with noise at an SNR of 10 dB. The speech that must be
rejected is real, and so are the digits.
"""

import argparse
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.templates import ENGLISH, home
from benchmarks.spoken_commands import RATE, VOICES, commands_in, folded, heard, other_speech
from latticework import Recognizer, Samples, build_graph
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio


def result(recognizer: Recognizer, samples: np.ndarray, **options) -> tuple[list | None, str]:
    transcript = recognizer.transcribe(Samples(samples, RATE), language="en", **options)
    return (intent := transcript.intent) and [intent.name, dict(intent.slots)], transcript.text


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
    clips, count = other_speech(arguments.corpora)[:: arguments.every], 0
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
    for _ in range(9):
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
rows = commands_in(arguments.audio)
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
