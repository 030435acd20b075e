"""Plots the trade of `--rejection`: commands understood, against other sentences accepted.

Each clip is recognised once, at the lowest threshold, and its probability gives the other points.
"""

import argparse
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.accuracy.templates import ENGLISH, home
from benchmarks.spoken_commands import RATE, commands_in, folded, heard, other_speech
from latticework import Recognizer, Samples, build_graph
from latticework.frontend.audio.reading import read_audio

THRESHOLDS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", type=Path, help="holds everyday/")
parser.add_argument("audio", type=Path, help="where the synthetic commands are kept between runs")
parser.add_argument("plot", type=Path)
parser.add_argument("--models", nargs="+", default=["en-us", "openai/whisper-base"])
parser.add_argument("--every", type=int, default=1, help="take every nth command")
arguments = parser.parse_args()


def probability(recognizer: Recognizer, samples: np.ndarray, meaning: list | None = None) -> float:
    """Return the probability of the clip's intent; zero if it has none, or not this `meaning`."""
    options = {"rejection": THRESHOLDS[0], "keep_lattices": True}
    for segment in recognizer.transcribe(Samples(samples, RATE), **options).segments:
        if intent := segment.intent:
            is_wanted = meaning is None or folded([intent.name, intent.slots]) == folded(meaning)
            return segment.lattice.probability * is_wanted
    return 0


rows = [(n, row) for n, row in enumerate(commands_in(arguments.audio)) if not row["wildcard"]]
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "latticework"})
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for model in arguments.models:
    with tempfile.TemporaryDirectory() as folder:
        build_graph(model, folder, intents=ENGLISH, classes=home(True))
        recognizer = Recognizer(folder)
        right = [
            probability(recognizer, heard(arguments.audio / f"{n}.wav", True), row["meaning"])
            for n, row in rows[:: arguments.every]
        ]
        others = [
            probability(recognizer, read_audio(u.path)) for u in other_speech(arguments.corpora)
        ]
    x, y = ((np.array(p)[:, None] >= THRESHOLDS).mean(axis=0) for p in (others, right))
    print(
        model,
        *(
            f"{t}: {b:.1%} right, {a:.1%} accepted"
            for t, a, b in zip(THRESHOLDS, x, y, strict=True)
        ),
        sep="\n  ",
    )
    axes.plot(x, y, "o-", label=model)
    for n in (0, 3, 6):
        axes.annotate(f"{THRESHOLDS[n]}", (x[n], y[n]), (5, -11), textcoords="offset points")
axes.set(xlabel="other sentences taken for commands", ylabel="noisy commands understood")
axes.xaxis.set_major_formatter("{x:.1%}")
axes.yaxis.set_major_formatter("{x:.1%}")
axes.margins(0.1)
axes.grid(alpha=0.3)
axes.legend(loc="lower right")
figure.savefig(arguments.plot, metadata={"Date": None} if arguments.plot.suffix == ".svg" else None)
