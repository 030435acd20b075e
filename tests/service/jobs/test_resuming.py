import re
import resource
import shutil
import subprocess

import pytest

from support import tones
from support.outside import COMMAND, GOLDEN, run
from support.parsers import SLF
from support.server import until


def reused(result):
    return int(re.search(r"(\d+) of \d+ were done already", result.stderr)[1])


@pytest.mark.parametrize("form", ["latticework", "kaldi"])
def test_a_killed_job_does_only_what_is_left(rescoring, form, tmp_path):
    arguments, text = rescoring
    arguments, partial = (
        [*arguments, "--out", tmp_path, "--format", form],
        tmp_path / "text.partial",
    )
    with subprocess.Popen([*COMMAND, *arguments, "--jobs", "2"], stderr=subprocess.DEVNULL) as job:
        until(lambda: partial.exists() and partial.stat().st_size > 500)
        job.kill()
    assert not (tmp_path / "text").exists()
    written = partial.read_bytes().count(b"\n")
    assert reused(run(*arguments, "--jobs", 3)) in (written, written + 1)
    assert (tmp_path / "text").read_bytes() == text
    assert run("lattice", "info", tmp_path).stdout.count("\n") == 1 + text.count(b"\n")
    assert not list(tmp_path.glob("*partial"))


def test_a_job_goes_on_after_its_writes_failed(rescoring, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    arguments, text = rescoring
    assert "space" in run(*arguments, "--out", tmp_path, status=1, preexec_fn=small_disk).stderr
    assert reused(run(*arguments, "--out", tmp_path)) > 5
    assert (tmp_path / "text").read_bytes() == text


@pytest.fixture
def job(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "abc":
        (tmp_path / "in" / f"{name}.slf").write_text(SLF, encoding="utf-8")
    return lambda *more, status=0: run(
        "rescore", "in", "--out", "out", *more, status=status, cwd=tmp_path
    )


def test_other_settings_are_refused_unless_forced(job, tmp_path):
    job()
    assert "other settings (--word-penalty)" in job("--word-penalty", 50, status=1).stderr
    assert (tmp_path / "out" / "text").read_text("utf-8").startswith("a così si\n")
    job("--word-penalty", 50, "--force")
    assert (tmp_path / "out" / "text").read_text("utf-8").startswith("a così\n")


def test_a_bad_item_is_skipped_and_changed_or_lost_ones_are_done_again(job, tmp_path):
    (tmp_path / "in" / "b.slf").write_text(SLF[:-30], encoding="utf-8")
    assert "b.slf" in job(status=1).stderr
    assert (tmp_path / "out" / "text").read_text("utf-8") == "a così si\nc così si\n"
    (tmp_path / "in" / "b.slf").write_text(SLF.replace("W=si", "W=no"), encoding="utf-8")
    (tmp_path / "out" / "c.lattice.npz").unlink()
    assert reused(job()) == 1
    assert (tmp_path / "out" / "text").read_text("utf-8") == "a così si\nb così no\nc così si\n"
    assert (tmp_path / "out" / "c.lattice.npz").exists()


def test_someone_elses_text_is_not_replaced(job, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "text").write_text("mine")
    assert "--force" in job(status=1).stderr
    assert (tmp_path / "out" / "text").read_text() == "mine"


def test_job_state_version_1(job, tmp_path):
    shutil.copytree(GOLDEN / "job-1", tmp_path / "out")
    assert reused(job("--format", "slf", "--lm-weight", 11)) == 1
    assert (tmp_path / "out" / "text").read_text("utf-8") == "a così si\nb così si\nc così si\n"


def test_transcribe_does_only_new_recordings(tone_model, tmp_path):
    arguments = ["transcribe", tmp_path / "in", "--model", tone_model, "--format", "kaldi"]
    arguments += ["--out", tmp_path / "out"]
    tones.write(tmp_path / "in" / "b.wav", ["si", "ka"])
    run(*arguments)
    tones.write(tmp_path / "in" / "a.wav", ["oki"])
    assert reused(run(*arguments)) == 1
    assert (tmp_path / "out" / "text").read_text() == "a oki\nb si ka\n"
    assert "--passes" in run(*arguments, "--passes", "first", status=1).stderr
