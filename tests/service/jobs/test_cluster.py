"""A real Dask scheduler and two worker processes, on the loopback interface."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from latticework import Model
from support.outside import COMMAND, peer, run
from support.server import until


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's file, and the workers."""
    distributed, file = peer("distributed"), tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-P", "-m", "dask", *arguments, "--scheduler-file", file]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield file, workers


def test_rescoring_outlives_a_worker(cluster, rescoring, tmp_path):
    (scheduler, workers), (arguments, text) = cluster, rescoring
    command = [*COMMAND, *arguments, "--out", tmp_path / "out", "--scheduler", scheduler]
    partial = tmp_path / "out" / "text.partial"
    with subprocess.Popen(command) as job:
        until(lambda: partial.exists() and partial.stat().st_size > 500)
        workers[0].kill()
        assert job.poll() is None
    assert job.returncode == 0
    assert (tmp_path / "out" / "text").read_bytes() == text


def test_training_outlives_a_worker_and_transcribing_is_the_same(
    cluster, tone_corpus, tone_model, tmp_path
):
    (scheduler, workers), audio = cluster, tone_corpus / "audio"
    command = [*COMMAND, "train", audio, "--lexicon", tone_corpus / "lexicon.txt"]
    command += ["--out", tmp_path / "model", "--scheduler", scheduler]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as job:
        next(line for line in job.stderr if "round 5 " in line)
        workers[0].kill()
        assert "Done." in job.stderr.read()
    assert Model(tmp_path / "model").manifest == Model(tone_model).manifest
    arguments = ["transcribe", audio, "--model", tone_model, "--format", "json"]
    assert run(*arguments, "--scheduler", scheduler).stdout == run(*arguments).stdout
