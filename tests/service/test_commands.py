import json

import numpy as np
import pytest
import soundfile

from latticework import LatticeFile, Model, read_ngrams
from support import tones
from support.outside import SAMPLE, run

SENTENCES = {f"u{n}": words for n, words in enumerate(tones.sentences(5, seed=3))}
KALDI = "".join(f"{key} {' '.join(words)}\n" for key, words in SENTENCES.items())


@pytest.fixture
def audio(tmp_path):
    for key, words in SENTENCES.items():
        tones.write(tmp_path / "audio" / f"{key}.wav", words)
    return tmp_path / "audio"


def test_output_is_the_same_for_any_jobs(audio, tone_model):
    one, many = (
        run("transcribe", audio, "--model", tone_model, "--format", "json", "--jobs", n).stdout
        for n in (1, 4)
    )
    assert one == many
    rows = [json.loads(line) for line in one.splitlines()]
    assert {row["id"]: row["text"].split() for row in rows} == SENTENCES
    assert set(rows[0]["words"][0]) == {"word", "start", "end", "confidence"}


def test_bad_files_are_reported_and_the_others_finish(audio, tone_model):
    (audio / "empty.wav").touch()
    (audio / "prose.mp3").write_text("dear reader")
    (audio / "cut.flac").write_bytes(SAMPLE.read_bytes()[:9000])
    soundfile.write(audio / "zilch.wav", np.zeros(32_000), 16_000)
    result = run(
        "transcribe", "gone.wav", audio, "--model", tone_model, "--format", "kaldi", status=1
    )
    assert result.stdout == KALDI + "zilch\n"
    for message in (
        "empty.wav: is empty",
        "prose.mp3: is not audio",
        "cut.flac: is truncated",
        "gone.wav: does not",
    ):
        assert message in result.stderr


def test_audio_on_standard_input(audio, tone_model):
    data = (audio / "u1.wav").read_bytes().decode("latin-1")
    result = run("transcribe", "-", "--model", tone_model, input=data, encoding="latin-1")
    assert result.stdout.encode("latin-1").decode().split() == SENTENCES["u1"]


def test_subtitles_need_a_file_each(audio, tone_model, tmp_path):
    arguments = ["transcribe", audio, "--model", tone_model, "--format", "vtt"]
    assert "--out" in run(*arguments, status=2).stderr
    run(*arguments, "--out", tmp_path / "out")
    assert sorted(p.name for p in (tmp_path / "out").glob("u*")) == [
        f"{key}.vtt" for key in SENTENCES
    ]


@pytest.mark.parametrize(
    "arguments", [["transcribe"], ["transcribe", "x", "--jobs", "0"], ["lm", "x"]]
)
def test_wrong_usage_has_status_2(arguments):
    assert "Usage" in run(*arguments, status=2).stderr


def test_rescore_applies_the_weights(audio, tone_model, tmp_path):
    run(
        "transcribe",
        audio,
        "--model",
        tone_model,
        "--passes",
        "first",
        "--lattices",
        tmp_path / "first",
    )
    run(
        "rescore",
        tmp_path / "first",
        "--out",
        tmp_path / "out",
        "--lm-weight",
        9,
        "--word-penalty",
        -1,
    )
    assert (tmp_path / "out" / "text").read_text(encoding="utf-8") == KALDI
    [lattice] = LatticeFile.load(tmp_path / "out" / "u0.lattice.npz").lattices
    assert (lattice.weights.lm_weight, lattice.weights.word_penalty) == (9, -1)


def test_a_new_vocabulary_from_text_to_words(tone_model, tmp_path):
    (tmp_path / "text").write_text("SOKA OKI\nOKI SOKA unsayable\n")
    (tmp_path / "lexicon").write_text("Soka s o k a\noki o k i\nbad b a\n")
    run("lm", "train", tmp_path / "text", "--out", tmp_path / "lm.gz")
    arguments = ["graph", "build", "--model", tone_model, "--out", tmp_path / "new"]
    arguments += ["--lexicon", tmp_path / "lexicon", "--lm", tmp_path / "lm.gz"]
    assert "lexicon:3: 'bad' uses the phone 'b'" in run(*arguments, status=1).stderr
    result = run(*arguments, "--skip-unknown-phones")
    assert "1 of the language model's 3 words" in result.stderr
    assert {"G", "LG", "C", "CLG", "HCLG"} < {
        line.split()[0] for line in result.stdout.splitlines()
    }
    assert set(Model(tmp_path / "new").search_lm.vocabulary) == {"<s>", "</s>", "Soka", "oki"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(tones.LEXICON, "soka", "s o k a")
        tones.write(tmp_path / "new.wav", ["oki", "soka"])
    assert (
        run("transcribe", tmp_path / "new.wav", "--model", tmp_path / "new").stdout == "oki Soka\n"
    )


def test_language_model_commands(tmp_path):
    for name, text in (("a", "x y z\nx y\n"), ("b", "z q\n")):
        (tmp_path / name).write_text(text)
        run("lm", "train", name, "--out", f"{name}.arpa", "--order", 2, cwd=tmp_path)
    run(
        "lm",
        "mix",
        "a.arpa",
        "b.arpa",
        "--weight",
        3,
        "--weight",
        1,
        "--out",
        "m.safetensors",
        cwd=tmp_path,
    )
    run("lm", "prune", "m.safetensors", "--size", 2, "--out", "p.arpa", cwd=tmp_path)
    assert read_ngrams(tmp_path / "p.arpa").counts == [7, 2]
    assert "unknown words: 1" in run("lm", "perplexity", "a.arpa", "b", cwd=tmp_path).stdout


def test_score_counts_missing_hypotheses_unless_told(tmp_path):
    (tmp_path / "ref").write_text("a ONE TWO THREE\nb FOUR\n")
    (tmp_path / "hyp").write_text('{"id": "a", "text": "one too three more"}\n')
    assert (
        "%WER 75.00 [ 3 / 4, 1 ins, 1 del, 1 sub ]"
        in run("score", "ref", "hyp", cwd=tmp_path).stdout
    )
    assert "[ 2 / 3," in run("score", "ref", "hyp", "--only-present", cwd=tmp_path).stdout
    (tmp_path / "hyp").write_text("one two three\n")
    assert "--format kaldi" in run("score", "ref", "hyp", cwd=tmp_path, status=1).stderr
