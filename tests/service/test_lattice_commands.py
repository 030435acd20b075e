"""`rescore` and `lattice` on other tools' files."""

import subprocess
import sys

import pytest

from latticework import word_errors
from support import tones
from support.outside import ROOT, SAMPLE, SPOKEN, corpus, peer, program, run
from support.parsers import KALDI_TEXT, SLF


def table(path):
    return {key: words for key, *words in map(str.split, path.read_text("utf-8").splitlines())}


@pytest.fixture
def slf(tmp_path):
    (tmp_path / "one.slf").write_text(SLF, encoding="utf-8")
    return tmp_path / "one.slf"


@pytest.mark.parametrize("penalty", ["0.0", "1.0"])
def test_kaldis_best_paths(penalty, tmp_path):
    digits = corpus("lattices/kaldi-digits")
    run("rescore", digits, "--out", tmp_path, "--lm-weight", 10, "--word-penalty", penalty)
    assert table(tmp_path / "text") == table(digits / f"best-path-weight-10-penalty-{penalty}.txt")
    assert len(table(tmp_path / "text")) == 320


def test_taking_kaldis_grammar_out_and_in_changes_nothing_and_the_sweep_counts_as_kaldi(tmp_path):
    digits = corpus("lattices/kaldi-digits")
    options = ["--lm", digits / "G.fst", "--out", tmp_path, "--format", "kaldi"]
    assert "--old-lm" in run("rescore", digits / "lat.1.gz", *options, status=1).stderr
    options += ["--old-lm", digits / "G.fst", "--reference", digits / "reference.txt"]
    rows = {line[:4]: line.split() for line in run("rescore", digits, *options).stdout.splitlines()}
    assert rows["W=10"][rows["%WER"].index("P=0")] == f"{100 * 15 / 2236:.2f}"
    old, new = (run("lattice", "nbest", "-n", 1, x).stdout.splitlines() for x in (digits, tmp_path))
    for before, after in zip(map(str.split, old), map(str.split, new), strict=True):
        assert (after[0], after[3:]) == (before[0], before[3:])
        assert float(after[2]) == pytest.approx(float(before[2]), abs=0.01)


@pytest.mark.usefixtures("english")
def test_pocketsphinxs_lattice_is_realigned(tmp_path):
    peer("pocketsphinx")
    script = ROOT / "benchmarks" / "peers" / "pocketsphinx_lattices.py"
    subprocess.run([sys.executable, script, tmp_path / "in", SAMPLE], check=True)
    assert "no language costs" in run("rescore", tmp_path / "in", "--out", tmp_path / "bare").stderr
    run(
        "rescore", tmp_path / "in", "--model", "en-us", "--audio", SAMPLE, "--out", tmp_path / "out"
    )
    bare, rescored = (table(tmp_path / name / "text")["sample"] for name in ("bare", "out"))
    assert word_errors([(SPOKEN, rescored)]).errors <= 1 < word_errors([(SPOKEN, bare)]).errors


@pytest.mark.parametrize("spoken", [["ka", "si"], ["così"]])
def test_the_audio_decides_among_a_foreign_lattices_paths(spoken, slf, tone_model, tmp_path):
    audio = tones.write(tmp_path / "audio" / "one.wav", spoken)
    seconds = len(tones.speak(spoken)[0]) / tones.RATE
    slf.write_text(SLF.replace("t=0.90", f"t={seconds:.2f}"), encoding="utf-8")
    run("rescore", slf, "--model", tone_model, "--audio", audio, "--out", tmp_path / "out")
    assert table(tmp_path / "out" / "text") == {"one": spoken}


def test_info_nbest_oracle_search_and_prune(slf, tmp_path):
    header, row = map(str.split, run("lattice", "info", slf).stdout.splitlines())
    info = dict(zip(header, row, strict=True))
    assert [info[k] for k in ("format", "words", "seconds", "lm_weight")] == [
        "slf",
        "3",
        "0.90",
        "12",
    ]

    def nbest(path):
        return [line.split("\t")[3] for line in run("lattice", "nbest", path).stdout.splitlines()]

    assert nbest(slf) == ["così si", "ka si", "così"]
    run("lattice", "prune", slf, "--beam", 5, "--out", tmp_path / "pruned.slf.gz")
    assert nbest(tmp_path / "pruned.slf.gz") == ["così si", "ka si"]
    (tmp_path / "ref").write_text("one KA SI OKI\n")
    assert "[ 1 / 3 ]" in run("lattice", "oracle", slf, "--reference", tmp_path / "ref").stdout
    hit = run("lattice", "search", slf, "--keyword", "Ka si").stdout.split("\t")
    odds = [10 ** -(cost / 12) for cost in (373.7, 351.45, 392.65)]
    assert hit[:4] == ["one", "Ka si", "0.00", "0.80"]
    assert float(hit[4]) == pytest.approx(odds[0] / sum(odds), abs=1e-4)


def test_a_drawing_keeps_words_as_text(slf, tmp_path):
    program("dot")
    slf.write_text(SLF.replace("W=si", 'W=s"]<b>&amp;'), encoding="utf-8")
    run("lattice", "draw", slf, "--out", tmp_path / "one.svg")
    assert "s&quot;]&lt;b&gt;&amp;amp;" in (tmp_path / "one.svg").read_text("utf-8")


@pytest.mark.parametrize("form", ["kaldi", "kaldi-text"])
def test_a_script_points_into_its_archive_and_damage_spoils_one_entry(form, tmp_path):
    (tmp_path / "in").write_text(KALDI_TEXT + KALDI_TEXT.replace("one", "1").replace("two", "2"))
    options = ["--out", "lat.ark", "--format", form, "--scp", "lat.scp"]
    run("lattice", "convert", "in", *options, cwd=tmp_path)
    expected = run("lattice", "nbest", "in", cwd=tmp_path).stdout
    assert run("lattice", "nbest", "scp:lat.scp", cwd=tmp_path).stdout == expected
    data = (tmp_path / "lat.ark").read_bytes()
    at = data.index(b"two ") + 5
    (tmp_path / "lat.ark").write_bytes(data[:at] + b"?" * 6 + data[at + 6 :])
    result = run("lattice", "nbest", "lat.ark", cwd=tmp_path, status=1)
    assert result.stdout.splitlines() == [x for x in expected.splitlines() if x[:3] != "two"]
