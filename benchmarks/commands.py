"""Runs whole commands, ours or a peer's, and measures their time and memory."""

import os
import subprocess
import sys
import time
from pathlib import Path

from latticework.corpus.utterance import Utterance

SAMPLE = Path(__file__).parent.parent / "docs" / "sample.flac"
PEERS = Path(__file__).with_name("peers")
COMMAND = [sys.executable, "-P", "-m", "latticework"]


def measure(command: list[str | Path]) -> tuple[list[str], float, float, float]:
    """Run a command. Return its output lines, wall seconds, CPU seconds and peak megabytes."""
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


def write_table(utterances: list[Utterance], folder: Path) -> Path:
    rows = (f"{u.path.absolute()}\t{u.speaker}\n" for u in utterances)
    (path := folder / "files.tsv").write_text("path\tspeaker\n" + "".join(rows), encoding="utf-8")
    return path
