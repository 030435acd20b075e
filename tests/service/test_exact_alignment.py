import json

import numpy as np
import pytest
import soundfile

from latticework.service.formats.alignments import textgrid
from support import tones
from support.outside import peer, run

WORDS = ["kaso", "si", "oki"]


def written(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and not p.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def test_a_corpus_of_speakers_is_mirrored_summed_up_and_resumed(tone_model, tmp_path):
    corpus, out = tmp_path / "corpus", tmp_path / "out"
    texts = {"ann/1.lab": "kaso si oki", "ann/2.txt": "kaso " * 30, "x/bo/1.lab": "Kaso, sii oki."}
    for seed, (name, text) in enumerate(texts.items()):
        tones.write((corpus / name).with_suffix(".wav"), WORDS, seed)
        (corpus / name).write_text(text)
    command = "align", corpus, "--exact", "--model", tone_model, "--out"
    first = run(*command, out, "--jobs", 1, status=1)
    assert "2.wav: is too short for its text" in first.stderr
    assert "1 word is not in the lexicon: sii" in first.stderr
    files = written(out)
    assert sorted(files) == ["ann/1.json", "scores.tsv", "unknown-words.txt", "x/bo/1.json"]
    rows = [line.split("\t") for line in files["scores.tsv"].splitlines()[1:]]
    scores = [json.loads(files[name])["score"] for name in ("ann/1.json", "x/bo/1.json")]
    assert [float(row[-1]) for row in rows] == sorted(scores)

    (out / "ann/1.json").unlink()
    assert "1 of 2 were done already" in run(*command, out, "--jobs", 2, status=1).stderr
    assert written(out) == files

    (lexicon := out / "unknown-words.txt").write_text(edited := files[lexicon.name] + "sii s i\n")
    again = run(*command, out, "--lexicon", lexicon, "--force", "--jobs", 1, status=1)
    assert "not in the lexicon" not in again.stderr
    assert lexicon.read_text() == edited


def test_a_textgrid_gives_each_speaker_tiers_and_a_bad_interval_fails_alone(tone_model, tmp_path):
    (one, first), (two, second) = tones.speak(WORDS, 1), tones.speak(WORDS[::-1], 2)
    soundfile.write(tmp_path / "talk.wav", np.concatenate([one, two]), tones.RATE)
    middle, end = len(one) / tones.RATE, (len(one) + len(two)) / tones.RATE
    tiers = {
        "Ann": [(0, middle, "kaso si oki"), (middle, middle + 0.1, "kaso kaso")],
        "Bo": [(middle, end, "oki si kaso")],
    }
    (tmp_path / "talk.TextGrid").write_text(textgrid(tiers, end))
    flags = "--exact", "--model", tone_model, "--format", "textgrid", "--jobs", 1
    result = run("align", tmp_path, *flags, "--out", tmp_path / "out", status=1)
    assert "of 'Ann': is too short for its text" in result.stderr
    grid = peer("praatio.textgrid").openTextgrid(tmp_path / "out/talk.TextGrid", False)
    assert grid.tierNames[:4] == ("Ann - words", "Ann - phones", "Bo - words", "Bo - phones")
    for name, true in (("Ann", np.array(first)), ("Bo", np.add(second, middle))):
        found = [entry[:2] for entry in grid.getTier(f"{name} - words").entries]
        assert np.array(found) == pytest.approx(true, abs=0.04)
        assert len(grid.getTier(f"{name} - phone scores").entries) == 9
        [score] = grid.getTier(f"{name} - scores").entries
        assert -1 <= float(score.label) <= 0
