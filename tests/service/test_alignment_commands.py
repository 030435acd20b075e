import json
import re

import numpy as np
import pytest
import soundfile

from latticework import Recognizer, Samples, word_errors
from latticework.corpus.layouts import read_corpus
from latticework.corpus.script import Script
from support import tones
from support.outside import SAMPLE, SPOKEN, ffmpeg, peer, run

MARKED = 'The "old" <b>captain</b> went --> down to the {\\an8}harbour & looked at the ships'


def chapter(folder, name, seed, sentences=25):
    """Its words, and their times. Its text lacks some, and has others that are not spoken."""
    words = [word for sentence in tones.sentences(sentences, seed) for word in sentence]
    tones.write(folder / f"{name}.wav", words, seed)
    kept = [f"{w} kaso" if n % 23 == 5 else w for n, w in enumerate(words) if n % 17 != 9]
    (folder / f"{name}.txt").write_text(" ".join(kept).title() + ".", encoding="utf-8")
    return words, np.array(tones.speak(words, seed)[1])


def test_each_format_is_read_back_and_markup_stays_text(tmp_path):
    (text := tmp_path / "text").write_text(MARKED)
    for name in ("json", "ctm", "textgrid", "srt", "vtt"):
        output = run("align", SAMPLE, text, "--format", name).stdout
        (tmp_path / f"a.{name}").write_text(output, encoding="utf-8")
    words = json.loads((tmp_path / "a.json").read_text())["words"]
    assert [word["word"] for word in words] == MARKED.split()
    placed = [(w["start"], w["end"], w["word"]) for w in words if w["start"] is not None]
    rows = [line.split() for line in (tmp_path / "a.ctm").read_text().splitlines()]
    assert [(float(row[2]), row[4]) for row in rows] == [(a, word) for a, _, word in placed]

    grid = peer("praatio.textgrid").openTextgrid(tmp_path / "a.textgrid", False)
    assert list(map(tuple, grid.getTier("words").entries)) == placed
    assert len(grid.getTier("phones").entries) == sum(len(word["phones"]) for word in words)
    for name, shown in [("srt", "‹b›captain‹/b›"), ("vtt", "<b>captain</b>")]:
        events = ffmpeg("-i", tmp_path / f"a.{name}", "-f", "ass", "-").decode().split("Dialogue")
        assert shown in "".join(events)
        assert "ships" in events[-1]
        assert not re.search(r"(?<!\\)\{\\[ab]", "".join(events))


@pytest.mark.parametrize("dialect", ["srt", "vtt"])
def test_drifting_subtitles_keep_their_cues(dialect, tone_model, tmp_path):
    words, times = chapter(tmp_path, "a", 5)
    edges = list(range(0, len(words) - 6, 6))
    true = [(times[n, 0], times[n + 5, 1]) for n in edges]
    texts = [f"<i>{words[n]}</i>\n{' '.join(words[n + 1 : n + 6])}" for n in edges]
    texts[4] = "♪"
    point = "," if dialect == "srt" else "."

    def clock(seconds):
        return f"00:{int(seconds // 60):02}:{seconds % 60:06.3f}".replace(".", point)

    blocks = (
        f"{n}\n{clock(20 + 1.04 * a)} --> {clock(20 + 1.04 * b)}\n{text}\n\n"
        for n, ((a, b), text) in enumerate(zip(true, texts, strict=True), 1)
    )
    path = tmp_path / f"a.{dialect}"
    path.write_text("WEBVTT\n\n" * (dialect == "vtt") + "".join(blocks), encoding="utf-8")
    arguments = "align", tmp_path / "a.wav", path, "--model", tone_model, "--format", dialect
    found = Script.of(run(*arguments).stdout).captions
    assert [caption.written for caption in found] == texts
    errors = np.abs(np.array([(c.start, c.end) for c in found]) - true).max(axis=1)
    assert (np.median(errors) < 0.05, errors.max() < 0.7) == (True, True)
    assert "would replace" in run(*arguments, "--out", tmp_path, status=2).stderr


def test_a_corpus_is_a_job_that_goes_on_past_a_bad_text(tone_model, tmp_path):
    for seed, name in enumerate("abc"):
        chapter(tmp_path / "in", name, seed, 5)
    (tmp_path / "in" / "b.txt").write_bytes("così".encode("cp1252"))
    arguments = "align", tmp_path / "in", "--model", tone_model, "--out", tmp_path / "out"
    assert "b.txt:1: the encoding" in run(*arguments, status=1).stderr
    chapter(tmp_path / "in", "b", 1, 5)
    assert "2 of 3 were done already" in run(*arguments).stderr
    joined = "".join(
        p.read_text(encoding="utf-8") for p in sorted((tmp_path / "out").glob("*.json"))
    )
    assert joined == run(*arguments[:4], "--jobs", 1).stdout
    (alone := tmp_path / "alone.flac").write_bytes(SAMPLE.read_bytes())
    assert "has no text" in run("align", alone, status=1).stderr
    assert "does not exist" in run("align", SAMPLE, SPOKEN, status=1).stderr


def test_segment_writes_a_corpus_whose_clips_say_their_text(tone_model, tone_recognizer, tmp_path):
    _, times = chapter(tmp_path / "in", "a", 7)
    arguments = "segment", tmp_path / "in", "--model", tone_model, "--max-seconds", 6
    run(*arguments, "--out", tmp_path / "out")
    clips = read_corpus(tmp_path / "out")
    seconds = [soundfile.info(clip.path).duration for clip in clips]
    assert (max(seconds) <= 6, sum(seconds) > 0.9 * times[-1, 1]) == (True, True)
    assert (
        word_errors((tone_recognizer.transcribe(c.path).text, c.words) for c in clips).rate < 0.03
    )
    run(*arguments, "--word-match", 1, "--out", tmp_path / "exact")
    assert 0 < len(read_corpus(tmp_path / "exact")) < len(clips)
    slow = run(*arguments, "--word-seconds", 2, 3, "--out", tmp_path / "none", status=1)
    assert "No utterance was kept" in slow.stderr


def test_train_aligns_trains_and_aligns_again(tone_corpus, tone_model, tmp_path):
    for seed, name in enumerate("ab"):
        chapter(tmp_path / "in", name, seed)
    flags = "--lexicon", tone_corpus / "lexicon.txt", "--augment", "none", "--criterion", "ml"
    log = run("train", tmp_path / "in", "--align-with", tone_model, "--out", tmp_path / "m", *flags)
    assert log.stderr.count("hours match their text") == 2
    assert not list((tmp_path / "m").glob(".*"))
    audio = Samples(tones.speak(["oki", "così", "ka"])[0], tones.RATE)
    assert Recognizer(tmp_path / "m").transcribe(audio).text == "oki così ka"
