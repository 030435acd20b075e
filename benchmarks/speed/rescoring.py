"""The `rescore` command: its speed and memory, or its word errors on PocketSphinx's lattices."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import soundfile

from benchmarks import corpus
from benchmarks.commands import COMMAND, PEERS, measure
from latticework import read_lattices, word_errors, write_lattices
from latticework.corpus.transcripts import read_transcripts
from latticework.corpus.utterance import Utterance


def speed(utterances: list[Utterance], model: str, work: Path) -> None:
    paths = [utterance.path for utterance in utterances]
    duration = sum(soundfile.info(path).duration for path in paths)
    first = ["--model", model, "--passes", "first", "--lattices", work / "1"]
    searching = measure([*COMMAND, "transcribe", *paths, *first])[2]
    copies = (replace(f, id=f"{f.id}-{n}") for n in range(10) for f in read_lattices(work / "1"))
    write_lattices(copies, work / "10")
    print("| lattices | CPU seconds | times real time | of the first pass | peak MB |")
    for times in (1, 10):
        options = ["--model", model, "--jobs", "1", "--out", work / f"out-{times}"]
        _, _, seconds, megabytes = measure([*COMMAND, "rescore", work / str(times), *options])
        ratios = f"{times * duration / seconds:,.0f} | {seconds / times / searching:.1%}"
        print(f"| {times * len(paths):,} | {seconds:.1f} | {ratios} | {megabytes:.0f} |")


def pocketsphinx(utterances: list[Utterance], model: str, work: Path) -> None:
    peer = PEERS / "pocketsphinx_lattices.py"
    with (work / "text").open("w") as text:
        paths = [utterance.path for utterance in utterances]
        subprocess.run([sys.executable, peer, work / "slf", *paths], stdout=text, check=True)
    (work / "audio").mkdir()
    for path in paths:
        (work / "audio" / path.name).symlink_to(path.absolute())
    options = ["--model", model, "--out"]
    measure([*COMMAND, "rescore", work / "slf", *options, work / "language"])
    measure(
        [
            *COMMAND,
            "rescore",
            work / "language",
            "--audio",
            work / "audio",
            *options,
            work / "acoustic",
        ]
    )
    for name, folder in (
        ("PocketSphinx", ""),
        ("our LM", "language"),
        ("our acoustics", "acoustic"),
    ):
        hypotheses = read_transcripts(work / folder / "text")
        print(
            f"| {name} | {word_errors((u.words, hypotheses[u.id]) for u in utterances).rate:.1%} |"
        )


if __name__ == "__main__":
    parser = corpus.parser(__doc__)
    parser.add_argument("test", choices=["speed", "pocketsphinx"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        globals()[arguments.test](corpus.utterances(arguments), arguments.model, Path(folder))
