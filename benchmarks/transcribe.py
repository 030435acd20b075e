"""CPU time, memory and start-up of the whole `transcribe` command, beside PocketSphinx."""

import os
import subprocess
import sys
import time
from pathlib import Path

import soundfile

import corpus
from latticework import word_errors

SAMPLE = Path(__file__).parent.parent / "docs" / "sample.flac"


def measure(command: list[str | Path]) -> tuple[list[str], float, float, float]:
    """The output's lines, wall seconds, CPU seconds and peak megabytes."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = process.stdout.read().splitlines()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[:5]} failed")
    return (
        lines,
        time.perf_counter() - began,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / 1024,
    )


def main() -> None:
    arguments = corpus.parser(__doc__).parse_args()
    utterances = corpus.utterances(arguments)
    paths = [utterance.path for utterance in utterances]
    duration = sum(soundfile.info(path).duration for path in paths)
    ours = [sys.executable, "-P", "-m", "latticework", "transcribe", "--model", arguments.model]
    start_ups = sorted(measure([*ours, SAMPLE])[1] for _ in range(7))
    print(f"from start to the words of a four-second file: {start_ups[3]:.2f} s (median of 7)")

    print("| | CPU seconds a second | peak MB | word errors |\n|---|---|---|---|")
    peer = [sys.executable, Path(__file__).with_name("peer_pocketsphinx.py")]
    times = []
    for name, command in (("Latticework", [*ours, "--jobs", "1"]), ("PocketSphinx", peer)):
        texts, _, seconds, megabytes = measure([*command, *paths])
        errors = word_errors(zip((u.words for u in utterances), texts, strict=True))
        print(
            f"| {name} | {seconds / duration:.4f} | {megabytes:.0f} | {errors.rate:.1%} |",
            flush=True,
        )
        times.append(seconds)
    print(f"ratio {times[1] / times[0]:.1f}")


if __name__ == "__main__":
    main()
