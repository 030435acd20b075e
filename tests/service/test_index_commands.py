"""`index` and `search`: how an index grows, what it survives, and what it refuses."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

from latticework.decoder.archive.search import search_index
from support import sausages, tones
from support.in_process import command
from support.outside import GOLDEN

MODEL = GOLDEN / "model-1"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def index(*inputs, out="index"):
    return command("index", *inputs, "--model", MODEL, "--out", out)


def ids(query, folder="index"):
    return sorted(hit.id for hit in search_index(folder, query))


def test_a_hit_has_the_time_at_which_the_word_was_said(capsys):
    path = tones.write(Path("in/a\tb.wav"), words := ["ka", "oki", "si"])
    assert index("in")[0] == 0
    assert command("search", "index", "OKI", "--format", "json") == (0, "")
    hit = json.loads(capsys.readouterr().out)
    assert [hit["start"], hit["end"]] == pytest.approx(tones.speak(words)[1][1], abs=0.06)
    assert (hit["id"], hit["context"], hit["path"]) == ("a\tb", "ka oki si", str(path.resolve()))
    assert command("search", "index", "oki", "si")[0] == 0
    assert len(capsys.readouterr().out.split("\t")) == 6
    assert command("search", "index", "harbour")[0] == 0
    assert capsys.readouterr().out == ""


def test_json_counts_channels_from_one_as_transcribe_does(capsys):
    right, rate = soundfile.read(tones.write(Path("mono.wav"), ["oki"]))
    soundfile.write("call.wav", np.stack([0 * right, right], axis=1), rate)
    index("call.wav", "--channels", "separate")
    command("search", "index", "oki", "--format", "json")
    assert json.loads(capsys.readouterr().out)["channel"] == 2


def test_it_grows_skips_replaces_and_forgets():
    tones.write(Path("in/a.wav"), ["ka", "oki"])
    index("in")
    tones.write(Path("in/b.wav"), ["oki", "si"])
    Path("in/bad.wav").write_text("not audio")
    status, messages = index(Path("in").absolute(), "in/b.wav")
    assert (status, "bad.wav" in messages, ids("oki")) == (1, True, ["a", "b"])
    tones.write(Path("in/a.wav"), ["kaso"])
    index("in/a.wav")
    assert (ids("oki"), ids("kaso")) == (["b"], ["a"])
    Path("in/b.wav").unlink()
    assert (index("in/a.wav")[0], ids("oki")) == (0, ["b"])
    assert (index("in/a.wav", "--forget-missing")[0], ids("oki")) == (0, [])


def test_an_unchanged_file_is_not_decoded_again(monkeypatch):
    tones.write(Path("in/a.wav"), ["oki"])
    index("in")
    monkeypatch.setattr("latticework.service.jobs.indexing.Recognizer", None)
    assert (index("./in/a.wav")[0], ids("oki")) == (0, ["a"])


def test_the_hits_are_the_same_in_any_order_and_files_with_one_stem_stay_apart():
    paths = [tones.write(Path(f"in/{n}/a.wav"), ["oki", "si", "oki"], seed=n) for n in range(3)]
    index("in", "--jobs", "2")
    for path in paths[::-1]:
        index(path, "--jobs", "1", out="other")
    assert ids("oki si") == [str(path.resolve()) for path in paths]
    expected = search_index("index", "oki", threshold=0)
    shutil.rmtree("in")
    moved = Path("other").rename("moved ?#%20")
    assert search_index(moved, "oki", threshold=0) == expected


def test_a_writer_that_is_killed_leaves_what_it_had_finished():
    sausages.write(Path("lattices"), "a", "the old captain")
    index("lattices")
    killed = """
import os, sqlite3
database = sqlite3.connect("index/index.sqlite")
database.execute("PRAGMA cache_size = 1")
database.execute("DELETE FROM postings")
database.execute("INSERT INTO blocks VALUES (-1, zeroblob(1000000))")
os.kill(os.getpid(), 9)
"""
    subprocess.run([sys.executable, "-c", killed], check=False)
    assert Path("index/index.sqlite-journal").exists()
    assert ids("captain") == ["a"]


def test_it_can_be_searched_while_it_is_written():
    sausages.write(Path("lattices"), "a", "the old captain")
    index("lattices")
    with closing(sqlite3.connect("index/index.sqlite")) as writer:
        writer.execute("DELETE FROM postings")
        assert ids("captain") == ["a"]


def test_another_model_is_refused():
    tones.write(Path("in/a.wav"), ["oki"])
    index("in")
    other = "index", "in", "--model", GOLDEN / "model-2", "--out", "index"
    status, messages = command(*other)
    assert (status, "another model" in messages) == (1, True)
    assert (command(*other, "--force")[0], ids("oki")) == (0, ["a"])


def test_index_version_1():
    [hit] = search_index(GOLDEN / "index-1", "cold captain")
    assert (hit.id, hit.start, hit.end) == ("ship", 0.4, 1.2)
    assert hit.context == "the old captain met mister quill turn"
    assert search_index(GOLDEN / "index-1", "quilter")[0].start == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "Upgrade"),
        ("PRAGMA application_id = 0", "not an index of ours"),
        ("UPDATE postings SET occurrences = x'010203'", "damaged"),
        ("UPDATE blocks SET arcs = 'text'", "damaged"),
        ("DROP TABLE tracks", "damaged"),
    ],
)
def test_a_later_foreign_or_damaged_index_is_refused(change, message):
    shutil.copytree(GOLDEN / "index-1", "index")
    with closing(sqlite3.connect("index/index.sqlite")) as database:
        database.executescript(change)
    status, messages = command("search", "index", "old captain")
    assert (status, message in messages) == (1, True)


def test_a_folder_without_an_index_or_with_a_cut_one_is_refused():
    assert "does not exist" in command("search", "index", "ka")[1]
    assert "is not an index" in command("search", ".", "ka")[1]
    Path("index.sqlite").write_bytes((GOLDEN / "index-1" / "index.sqlite").read_bytes()[:9000])
    assert "damaged" in command("search", ".", "ka")[1]
