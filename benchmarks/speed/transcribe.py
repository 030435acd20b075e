"""CPU time, memory and start-up of the whole `transcribe` command, beside PocketSphinx."""

import sys
import tempfile
from pathlib import Path
from typing import get_args

import soundfile

from benchmarks import corpus
from benchmarks.commands import COMMAND, PEERS, SAMPLE, measure, write_table
from latticework import word_errors
from latticework.models.settings import Preset


def plot(points: dict[str, tuple[float, float]], path: Path) -> None:
    """Draw each system's point, which is its CPU seconds a second and its word error rate."""
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "latticework"})
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    axes.plot(*zip(*(points[name] for name in get_args(Preset)), strict=True), "o-")
    axes.plot(*points["PocketSphinx"], "s", color="black")
    for name, point in points.items():
        offset = 0, -14 if name == "balanced" else 7
        axes.annotate(name, point, offset, textcoords="offset points", ha="center")
    axes.set(xscale="log", xlabel="CPU seconds a second of audio", ylabel="word errors")
    axes.set_ylim(0, 1.2 * max(errors for _, errors in points.values()))
    axes.margins(x=0.15)
    axes.set_xticks([0.01, 0.02, 0.05, 0.1, 0.2, 0.5], minor=False)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.grid(alpha=0.3)
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def main() -> None:
    parser = corpus.parser(__doc__)
    parser.add_argument("--plot", type=Path, help="draw the errors against the time in this file")
    arguments = parser.parse_args()
    utterances = corpus.utterances(arguments)
    paths = [utterance.path.absolute() for utterance in utterances]
    duration = sum(soundfile.info(path).duration for path in paths)
    ours = [*COMMAND, "transcribe", "--model", arguments.model]
    start_ups = sorted(measure([*ours, SAMPLE])[1] for _ in range(7))
    print(f"from start to the words of a four-second file: {start_ups[3]:.2f} s (median of 7)")

    print("| | CPU seconds a second | times PocketSphinx | peak MB | word errors |")
    print("|---|---|---|---|---|")
    points, walls = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        table = write_table(utterances, Path(folder))
        one = [*ours, table, "--jobs", "1"]
        commands = {
            "PocketSphinx": [
                sys.executable,
                PEERS / "pocketsphinx_words.py",
                *paths,
            ],
            **{preset: [*one, "--preset", preset] for preset in get_args(Preset)},
            "`--passes language`": [*one, "--passes", "language"],
            "`--jobs 2`": [*ours, table, "--jobs", "2"],
        }
        for name, command in commands.items():
            texts, walls[name], seconds, megabytes = measure(command)
            errors = word_errors(zip((u.words for u in utterances), texts, strict=True)).rate
            points[name] = (cost := seconds / duration), errors
            ratio = points["PocketSphinx"][0] / cost
            print(
                f"| {name} | {cost:.4f} | {ratio:.1f} | {megabytes:.0f} | {errors:.2%} |",
                flush=True,
            )
    print(
        f"the acoustic pass: {1 - points.pop('`--passes language`')[0] / points['balanced'][0]:.0%}"
    )
    print(f"two cores: {walls['balanced'] / walls['`--jobs 2`']:.2f} times one")
    del points["`--jobs 2`"]
    if arguments.plot:
        plot(points, arguments.plot)


if __name__ == "__main__":
    main()
