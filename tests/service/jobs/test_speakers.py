"""Recordings of one speaker are adapted together, in any order, with any jobs, and on resuming."""

import json
from pathlib import Path

import numpy as np
import pytest

from latticework.corpus.layouts import read_corpus
from latticework.corpus.utterance import Utterance
from latticework.decoder.lattice.lattice import Span
from latticework.decoder.speaker import PendingSegment, speaker_windows
from latticework.service.jobs.inputs import speaker_groups
from support import tones
from support.outside import run

SENTENCES = {
    f"u{n}": words for n, words in zip([3, 0, 5, 1, 4, 2], tones.sentences(6, 3), strict=True)
}


@pytest.fixture
def manifest(tmp_path):
    """Two speakers, whose lines alternate."""
    rows = ["path,speaker"]
    for number, (key, words) in enumerate(SENTENCES.items()):
        rows.append(f"{tones.write(tmp_path / f'{key}.wav', words, number).name},s{number % 2}")
    (tmp_path / "all.csv").write_text("\n".join(rows))
    return tmp_path / "all.csv"


def lattices(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.npz")}


def test_stored_lattices_are_adapted_as_transcribe_does(manifest, tone_model, tmp_path):
    def transcribe(name, *options):
        arguments = [manifest, "--model", tone_model, "--lattices", tmp_path / name, *options]
        return run("transcribe", *arguments, "--format", "json").stdout, lattices(tmp_path / name)

    text, whole = transcribe("whole", "--jobs", 1)
    rows = [json.loads(line) for line in text.splitlines()]
    assert [(row["id"], row["text"].split()) for row in rows] == list(SENTENCES.items())
    assert transcribe("again", "--jobs", 3) == (text, whole)
    assert not set(transcribe("alone", "--speakers", "none")[1].values()) & set(whole.values())
    transcribe("first", "--passes", "first")
    run(
        "rescore",
        tmp_path / "first",
        "--model",
        tone_model,
        "--audio",
        manifest,
        "--out",
        tmp_path / "out",
    )
    assert lattices(tmp_path / "out") == whole


def test_a_changed_or_bad_recording_redoes_only_its_speaker(manifest, tone_model, tmp_path):
    arguments = [
        "transcribe",
        manifest,
        "--model",
        tone_model,
        "--format",
        "kaldi",
        "--out",
        tmp_path / "out",
    ]
    run(*arguments)
    assert "6 of 6 were done already" in run(*arguments).stderr
    (tmp_path / "u5.wav").write_bytes(b"not audio")
    log = run(*arguments, status=1).stderr
    assert "u5.wav: is not audio" in log
    assert "3 of 5 were done already" in log
    lines = (tmp_path / "out" / "text").read_text().splitlines()
    assert lines == [" ".join([key, *words]) for key, words in SENTENCES.items() if key != "u5"]


def test_only_a_corpus_or_a_flag_names_speakers(tmp_path):
    for name in ("19/198/19-198-0", "19/198/19-198-1", "19/227/19-227-0", "talks/a", "talks/b"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.flac").touch()

    def sizes(rule):
        return [group and group.size for group in speaker_groups(read_corpus(tmp_path), rule)]

    assert sizes("corpus") == [2, 2, None, None, None]
    assert sizes("folder") == [2, 2, None, 2, 2]
    assert (sizes("one"), sizes("none")) == ([5] * 5, [None] * 5)
    many = speaker_groups([Utterance(f"{n}", Path(), speaker="s") for n in range(130)], "corpus")
    assert {group.size for group in many} == {43, 44}


def test_windows_are_bounded_and_leave_no_short_tail():
    lengths = np.random.default_rng(0).integers(100, 4000, 200)
    pieces = [
        PendingSegment(n, 0, Span(), np.zeros((length, 0))) for n, length in enumerate(lengths)
    ]
    for count in range(20, 200, 7):
        windows = [[piece.owner for piece in w] for w in speaker_windows(pieces[:count])]
        assert np.concatenate(windows).tolist() == list(range(count))
        assert all(8000 < lengths[window].sum() <= 36_000 for window in windows)
    apart = [PendingSegment(n, 0, Span(channel=n // 2), np.zeros((9, 0))) for n in range(4)]
    assert list(map(len, speaker_windows(apart))) == [2, 2]
