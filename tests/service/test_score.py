import re
import subprocess

import numpy as np
import pytest

from support.outside import program, run

# References and hypotheses. The counts follow from the rules in the Whisper paper, appendix C.
SENTENCES = [
    ("Mr. Grey won't pay $25 (he says).", "mister gray will not pay twenty five dollars"),
    ("[door slams] Um, it's 50% of the colour!", "it is fifty percent of the color"),
    ("The harbour, in 1984.", "a harbor in nineteen eighty four"),
]


def score(folder, references, hypotheses, *flags):
    rows = "".join(f"u{n}.wav\t{text}\n" for n, text in enumerate(references))
    (folder / "metadata.tsv").write_text(f"path\tsentence\n{rows}", encoding="utf-8")
    lines = "".join(f"u{n} {text}\n" for n, text in enumerate(hypotheses))
    (folder / "hyp").write_text(lines, encoding="utf-8")
    return run("score", folder, folder / "hyp", *flags).stdout


def test_whispers_normalizer_sees_a_manifests_brackets_and_symbols(tmp_path):
    # "mister gray will not pay $25", "it is 50% of the color" and "the harbor in 1984"
    assert score(tmp_path, *zip(*SENTENCES, strict=True), "--normalizer", "whisper") == (
        "%WER 6.25 [ 1 / 16, 0 ins, 0 del, 1 sub ]\n%SER 33.33 [ 1 / 3 ]\n"
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "%WER 60.00 [ 3 / 5, 0 ins, 0 del, 3 sub ]"),
        (["--normalizer", "basic"], "%WER 20.00 [ 1 / 5, 0 ins, 0 del, 1 sub ]"),
    ],
)
def test_the_basic_normalizer_keeps_accents_and_numbers(tmp_path, flags, expected):
    # Unnormalised, "lacht" is a word, and "Süd-Ost" is one.
    reference, hypothesis = "(lacht) Süd-Ost, Köln: 2 Züge!", "süd ost köln zwei züge"
    assert score(tmp_path, [reference], [hypothesis], *flags).startswith(expected)


def test_characters_ignore_spaces_and_normalized_punctuation(tmp_path):
    flags = "--characters", "--normalizer", "basic"
    printed = score(tmp_path, ["今日は、晴れです。"], ["今日 は 雨 です"], *flags)
    assert printed.startswith("%CER 28.57 [ 2 / 7, 0 ins, 1 del, 1 sub ]")


def test_character_counts_are_sclites(tmp_path):
    rng = np.random.default_rng(0)
    for name in ("ref.trn", "hyp.trn"):
        texts = ("a" + "".join(rng.choice(list("abcd "), rng.integers(30))) for _ in range(200))
        (tmp_path / name).write_text("".join(f"{t} (s-{n:03})\n" for n, t in enumerate(texts)))
    command = [program("sctk"), "sclite", "-r", "ref.trn", "trn", "-h", "hyp.trn", "trn", "-c"]
    command += ["-i", "rm", "-o", "pra", "stdout"]
    report = subprocess.check_output(command, cwd=tmp_path, text=True)
    rows = re.findall(r"Scores: \(#C #S #D #I\) (\d+) (\d+) (\d+) (\d+)", report)
    right, wrong, deleted, inserted = np.array(rows, int).sum(axis=0)
    printed = run("score", "ref.trn", "hyp.trn", "--characters", cwd=tmp_path).stdout
    assert f"/ {right + wrong + deleted}, {inserted} ins, {deleted} del, {wrong} sub ]" in printed


def test_rttm_gives_diarization_errors(tmp_path):
    def rttm(name, *turns):
        line = "SPEAKER {} 1 {} {} <NA> <NA> {} <NA> <NA>\n"
        (tmp_path / name).write_text("".join(line.format(*turn) for turn in turns))
        return tmp_path / name

    reference = rttm("ref", ("a", 0, 6, "Ann"), ("a", 6, 4, "Bob"), ("b", 0, 10, "Ann"))
    hypothesis = rttm("hyp.rttm", ("a", 0, 7, "A"), ("a", 7, 5, "B"))
    result = run("score", reference, hypothesis)
    expected = "%DER 65.00 [ 13.00 / 20.00 s, 10.00 miss, 2.00 false alarm, 1.00 confusion ]\n"
    assert result.stdout == expected
    assert "count as missed" in result.stderr
    result = run("score", reference, hypothesis, "--collar", 1, "--only-present")
    assert result.stdout.startswith("%DER 25.00 [ 2.00 / 8.00 s")
