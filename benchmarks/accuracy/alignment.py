"""The whole `align` command on joined utterances, with their exact text and with a damaged one."""

import json
import tempfile
from pathlib import Path

from benchmarks import corpus
from benchmarks.commands import COMMAND, measure
from benchmarks.damage import Times, damaged, utterances_lasting, write_joined


def run_align(audio: Path, words: list[str], model: str) -> tuple[list[Times], float, float]:
    """Run `align`. Return each word's times, the CPU seconds and the peak megabytes."""
    (text := audio.with_suffix(".txt")).write_text(" ".join(words), encoding="utf-8")
    [line], _, seconds, megabytes = measure([*COMMAND, "align", audio, text, "--model", model])
    entries = json.loads(line)["words"]
    return (
        [None if w["start"] is None else (w["start"], w["end"]) for w in entries],
        seconds,
        megabytes,
    )


parser = corpus.parser(__doc__)
parser.add_argument("--minutes", type=float, nargs="+", default=[15, 120])
arguments = parser.parse_args()
utterances = corpus.utterances(arguments)
print("| minutes | exact: placed | damaged: F-score | times real time, each | peak MB |")
print("|---|---|---|---|---|")
for minutes in arguments.minutes:
    with tempfile.TemporaryDirectory() as folder:
        audio, joined = Path(folder, "long.flac"), utterances_lasting(utterances, 60 * minutes)
        duration, text = write_joined(joined, audio), damaged(joined, utterances, seed=1)
        exact = [word for utterance in joined for word in utterance.words]
        runs = (run_align(audio, words, arguments.model) for words in (exact, text.words))
        (clean, times), seconds, megabytes = zip(*runs, strict=True)
    placed, speeds = 1 - clean.count(None) / len(clean), (f"{duration / s:.0f}" for s in seconds)
    print(
        f"| {minutes:g} | {placed:.2%} | {text.f_score(times, clean):.3f} | {', '.join(speeds)} "
        f"| {max(megabytes):.0f} |",
        flush=True,
    )
