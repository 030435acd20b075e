"""No command changes a user's file, or its own input, without `--force`."""

import os
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

from latticework import LatticeworkError
from latticework._atomic import write_text
from latticework.models import folder_writing
from latticework.service.cli import app_for
from latticework.training.workspace import workspace
from support import tones
from support.in_process import command
from support.outside import GOLDEN
from support.parsers import SLF

WORDS = ["kaso", "si", "oki", "ka", "si"]
MODEL = "--model model"
ARCHIVE = "rescore ark --format kaldi --drop-graph-costs --lm lm.arpa --out out"
# A command, and a file of the user's that is in its way.
TABLE = [
    (f"transcribe in {MODEL} --out in", "in/a.txt"),
    (f"transcribe in {MODEL} --out out --format srt", "out/a.srt"),
    (f"transcribe in {MODEL} --out out --format kaldi", "out/text"),
    (f"transcribe in {MODEL} --out out --format kaldi", "out/text.partial"),
    (f"transcribe in {MODEL} --lattices out", "out/a.lattice.npz"),
    (f"transcribe in {MODEL} --out words --lattices out", "out/a.lattice.npz"),
    (f"align in {MODEL} --format textgrid --out out", "out/a.TextGrid"),
    (f"segment in {MODEL} --out out", "out/metadata.jsonl"),
    (f"index in {MODEL} --out out", "out/index.sqlite"),
    ("rescore lats --out out", "out/text"),
    ("rescore lats --out out --format slf", "out/a.slf"),
    (ARCHIVE, "out/words.txt"),
    (ARCHIVE, "out/lat.1.gz"),
    ("lm train text.txt --out text.txt", "text.txt"),
    ("lm train text.txt --out out/notes.txt", "out/notes.txt"),
    ("lm prune lm.arpa --size 1 --out out/../lm.arpa", "lm.arpa"),
    (f"lm mix {GOLDEN / 'lm-1.safetensors'} lm.arpa --out lm.arpa", "lm.arpa"),
    ("lattice convert lats --format slf --out out", "out/a.slf"),
    ("lattice convert lats --out out/talk.txt", "out/talk.txt"),
    ("lattice convert lats --out out/feats.ark", "out/feats.ark"),
    ("lattice convert lats --format kaldi --out out", "out/lat.ark"),
    ("lattice convert lats --out out/x.ark --scp out/wav.scp", "out/wav.scp"),
    ("lattice convert lats --out table/x.ark", "table/words.txt"),
    ("lattice prune lats/a.slf --beam 0 --format slf --out lats", "lats/a.slf"),
    ("lattice prune lats --beam 0 --out lats/a.slf", "lats/a.slf"),
    ("lattice prune ark:ark/lat.ark --beam 0 --out ark/lat.ark", "ark/lat.ark"),
    ("lattice prune lat.scp --words ark/words.txt --beam 0 --out ark/lat.ark", "ark/lat.ark"),
    ("lattice draw lats/a.slf --out lats/a.slf", "lats/a.slf"),
    (f"graph draw {MODEL} --out text.txt", "text.txt"),
    (f"graph export {MODEL} --out out", "out/words.txt"),
]
SLOW_TO_FORCE = [
    ("train in --out out", "out/config.json"),
    (f"adapt in {MODEL} --out out", "out/lexicon.npz"),
    (f"graph build {MODEL} --out out", "out/model.safetensors"),
    (f"graph build {MODEL} --out out", "out/compiled/notes"),
    (f"graph build {MODEL} --out model", "model/manifest.json"),
    ("import kaldi in --out out", "out/suspect-transcripts.txt"),
    ("import mfa in --dictionary text.txt --out out", "out/lexicon.npz"),
    ("compare in --out out", "out/report.html"),
]


@pytest.fixture(autouse=True)
def _files(tone_model, tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path / "home")
    monkeypatch.setenv("LATTICEWORK_CACHE", str(tmp_path / "cache"))
    shutil.copytree(tone_model, "model")
    shutil.copy(GOLDEN / "lm-1.arpa", "lm.arpa")
    tones.write(Path("in/a.wav"), WORDS)
    write_text(Path("in/a.txt"), "Kaso si oki, ka si.")
    write_text(Path("text.txt"), "ka si\noki ka si\n")
    write_text(Path("lats/a.slf"), SLF)
    write_text(Path("table/words.txt"), "<eps> 0\nmine 1\n")
    Path("out").mkdir()
    assert run("lattice convert lats --out ark/lat.ark --scp lat.scp")[0] == 0


def run(line):
    return command(*line.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_the_tables_have_every_command_that_writes():
    def writers(group, *path):
        for name, member in group.commands.items():
            if hasattr(member, "commands"):
                yield from writers(member, *path, name)
            elif any("--out" in option.opts for option in member.params):
                yield " ".join([*path, name, ""])

    lines = [line for line, _ in TABLE + SLOW_TO_FORCE]
    found = list(writers(get_command(app_for(None))))
    assert "lm train " in found
    assert [name for name in found if not any(x.startswith(name) for x in lines)] == []


@pytest.mark.parametrize(("line", "name"), TABLE + SLOW_TO_FORCE)
def test_a_users_file_is_replaced_only_by_force(line, name):
    if not (path := Path(name)).exists():
        write_text(path, "mine")
    before = contents()
    status, messages = run(line)
    assert (status, "--force" in messages) == (1, True)
    assert before.items() <= contents().items()
    if (line, name) in TABLE:
        assert run(f"{line} --force")[0] == 0
        assert contents().get(path) != before[path]


def test_a_refused_job_writes_nothing():
    tones.write(Path("in/0.wav"), ["ka"])
    before = contents()
    assert "a.txt: exists, and no job of ours wrote it" in run(f"transcribe in {MODEL} --out in")[1]
    assert contents() == before
    assert run(f"transcribe in {MODEL} --out in --format srt")[0] == 0
    assert run(f"transcribe in {MODEL} --out in")[0] == 1
    assert not Path("in/0.txt").exists()


@pytest.mark.parametrize(
    ("line", "change", "name"),
    [
        ("lm train text.txt --out out/lm", "--order 1", "out/lm"),
        ("lm train text.txt --out out/lm.gz", "--order 1", "out/lm.gz"),
        ("lm train text.txt --out out/lm.npz", "--order 1", "out/lm.npz"),
        ("lm train text.txt --out out/lm.safetensors", "--order 1", "out/lm.safetensors"),
        ("lattice prune lats --beam 99 --out out --format slf", "--beam 0", "out/a.slf"),
        ("lattice prune lats --beam 0 --out out --format kaldi", "--beam 99", "out/lat.ark"),
        ("lattice prune lats --beam 0 --out out/x.txt", "--beam 99", "out/x.txt"),
        ("lattice draw lats --beam 99 --out out/picture", "--beam 0", "out/picture"),
    ],
)
def test_a_rerun_replaces_its_own_result(line, change, name):
    assert run(line)[0] == 0
    first = Path(name).read_bytes()
    assert run(f"{line} {change}")[0] == 0
    assert Path(name).read_bytes() != first


def test_without_the_record_a_named_or_an_equal_result_is_still_written(tmp_path):
    assert run(folder := "lattice convert lats --out out")[0] == 0
    shutil.rmtree(tmp_path / "cache")
    assert run(folder)[0] == 0
    assert run("lattice prune lats --beam 0 --out ark/lat.ark --scp lat.scp")[0] == 0


@pytest.mark.parametrize(("form", "name"), [("text", "a.txt"), ("kaldi", "text")])
def test_an_edited_result_is_kept_with_a_warning(form, name):
    line, path = f"transcribe in {MODEL} --out out --format {form}", Path("out", name)
    run(line)
    path.write_text(edited := path.read_text().upper())
    for words in (WORDS, ["oki"]):
        if words != WORDS:
            tones.write(Path("in/a.wav"), words)
        status, messages = run(line)
        assert (status, f"{name} was edited" in messages, path.read_text()) == (0, True, edited)
    path.unlink()
    assert run(line)[0] == 0
    assert path.read_text().split()[-1] == "oki"


def test_a_job_replaces_what_it_wrote_in_another_format_or_folder():
    line = f"transcribe in {MODEL} --out words --lattices out"
    assert [run(f"{line} --format {form}")[0] for form in ("text", "srt")] == [0, 0]
    tones.write(Path("in/a.wav"), ["oki"])
    assert run(line)[0] == 0
    assert Path("words/a.txt").read_text() == "oki\n"
    shutil.rmtree("words")
    assert run(f"{line} --passes first")[0] == 0


def test_segment_keeps_a_clip_that_is_not_its_own():
    run(f"segment in {MODEL} --out first")
    [clip] = Path("first/clips").iterdir()
    write_text(mine := Path("out/clips", clip.name), "mine")
    assert run(f"segment in {MODEL} --out out")[0] == 1
    assert mine.read_text() == "mine"


def test_job_state_version_2():
    shutil.copytree(GOLDEN / "job-2", "job")
    write_text(Path("job/a.slf"), "mine")
    status, messages = run("rescore lats --out job --format slf")
    assert (status, "a.slf was edited" in messages) == (0, True)
    assert Path("job/text").read_text("utf-8") == "a così si\n"


def test_a_model_whose_move_was_stopped_may_be_written_again(monkeypatch):
    def stop_at_manifest(source, target):
        if target.name == "manifest.json":
            raise KeyboardInterrupt
        source.replace(target)

    def write():
        folder_writing.check_destination(Path("out"), force=False)
        with folder_writing.staged_model(Path("out")) as staged:
            shutil.copytree("model", staged, dirs_exist_ok=True)

    with monkeypatch.context() as patch:
        patch.setattr(folder_writing, "rename_flushed", stop_at_manifest)
        with pytest.raises(KeyboardInterrupt):
            write()
    write()
    assert {p.name for p in Path("out").iterdir()} == {p.name for p in Path("model").iterdir()}


def test_a_folder_that_is_only_named_like_checkpoints_is_kept():
    write_text(mine := Path("out/.training/notes"), "mine")
    with pytest.raises(LatticeworkError, match="no checkpoints"), workspace(Path("out")):
        pass
    assert mine.exists()


def test_a_pipe_is_never_replaced():
    os.mkfifo("pipe")
    assert "pipe" in run("lm train text.txt --out pipe --force")[1]
    assert Path("pipe").is_fifo()
