"""Runs Kaldi's programs, and counts their CPU time."""

import logging
import os
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

PREFIX = Path(os.environ.get("LATTICEWORK_KALDI", ".venv/kaldi")).absolute()

_log = logging.getLogger(__name__)


def output(pipeline: str, given: str | None = None) -> str:
    """Run a shell pipeline of Kaldi's programs on one thread, and return what it prints."""
    return _finished(pipeline, given).stdout


def run(pipeline: str, log: Path | None = None, given: str | None = None) -> float:
    """Run a pipeline, add its messages to `log`, and return its CPU seconds."""
    start = _child_seconds()
    messages = _finished(pipeline, given).stderr
    seconds = _child_seconds() - start
    if log:
        with log.open("a") as file:
            file.write(f"{messages}# {seconds:.2f} CPU seconds\n")
    return seconds


def stage(folder: Path, make: Callable[..., object], *inputs: object) -> Path:
    """Call `make(folder, *inputs)` unless it has finished before, and return the folder.

    The file `cpu_seconds` marks a finished stage, and holds what it cost.
    """
    done = folder / "cpu_seconds"
    if not done.exists():
        folder.mkdir(parents=True, exist_ok=True)
        start = sum(os.times()[:4])
        make(folder, *inputs)
        done.write_text(f"{sum(os.times()[:4]) - start:.1f}\n")
        _log.info("%s took %s CPU seconds", folder, done.read_text().strip())
    return folder


def write_lines(path: Path, lines: object) -> None:
    """Write each item on a line, making the folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


def read_table(path: Path) -> dict[str, list[str]]:
    """Read lines of a key and its fields."""
    return {key: rest for key, *rest in map(str.split, path.read_text().splitlines())}


def _finished(pipeline: str, given: str | None) -> subprocess.CompletedProcess[str]:
    if not (PREFIX / "bin" / "gmm-est").exists():
        sys.exit(f"Kaldi is not in {PREFIX}. Set LATTICEWORK_KALDI to conda-forge's prefix for it.")
    environment = os.environ | {
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "LD_LIBRARY_PATH": str(PREFIX / "lib" / "fst"),  # OpenFst's plug-ins
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = ["bash", "-o", "pipefail", "-c", pipeline]
    result = subprocess.run(
        command, input=given, env=environment, capture_output=True, text=True, check=False
    )
    if result.returncode:
        raise RuntimeError(f"{pipeline}\nfailed:\n{result.stderr[-3000:]}")
    return result


def _child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
