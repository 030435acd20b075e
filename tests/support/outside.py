"""What the tests need from outside the checkout. Absent, it skips a test; under CI it fails it."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GOLDEN = ROOT / "tests" / "golden"
SAMPLE = ROOT / "docs" / "sample.flac"
SPOKEN = "the old captain went down to the harbour and looked at the ships"
WHISPER = "openai/whisper-tiny"
COMMAND = [sys.executable, "-P", "-m", "latticework"]


def absent(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def corpus(name):
    path = Path(os.environ.get("LATTICEWORK_CORPORA", ROOT.parent / "shared" / "corpora")) / name
    if not path.exists():
        absent(f"needs the corpus {name}; set LATTICEWORK_CORPORA to the folder that holds it")
    return path


def peer(module, extra="peers"):
    try:
        return importlib.import_module(module)
    except ImportError:
        return absent(f"needs {module}, from the extra '{extra}'")


def peer_script(module, script, *arguments, **options):
    """Run Python code that uses a peer. Two that each embed OpenFst hang in one process."""
    if not importlib.util.find_spec(module):
        absent(f"needs {module}, from the extra 'peers'")
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.check_output(command, timeout=120, **options)


def program(name):
    return shutil.which(name) or absent(f"needs the program {name}")


def kaldi(name, *arguments, **options):
    """Run one of the programs of Kaldi or its OpenFst, and return its standard output as bytes."""
    prefix = Path(os.environ.get("LATTICEWORK_KALDI", ROOT / ".venv" / "kaldi"))
    if not (prefix / "bin" / name).exists():
        absent(f"needs Kaldi's {name}; set LATTICEWORK_KALDI to the prefix of conda-forge's kaldi")
    paths = {"PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    paths["LD_LIBRARY_PATH"] = str(prefix / "lib" / "fst")  # OpenFst's plug-ins
    command = [prefix / "bin" / name, *map(str, arguments)]
    result = subprocess.run(
        command, capture_output=True, timeout=120, check=False, env=os.environ | paths, **options
    )
    assert result.returncode == 0, result.stderr.decode(errors="replace")[-2000:]
    return result.stdout


def ffmpeg(*arguments):
    command = [program("ffmpeg"), "-v", "error", "-y", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=120).stdout


def run(*arguments, status=0, **options):
    """Run the command line, and check its exit status and that it printed no traceback."""
    options.setdefault("encoding", "utf-8")
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, timeout=900, check=False, **options
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stderr
    return result
