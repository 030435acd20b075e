"""`transcribe --rejection` and `--class`."""

from latticework.decoder import phrases
from support.in_process import command
from support.outside import SAMPLE


def test_rejection_moves_the_threshold_and_is_a_setting_of_the_job(tmp_path):
    (tmp_path / "phrases").write_text("open the window\n")
    flags = SAMPLE, "--phrases", tmp_path / "phrases", "--out", tmp_path / "out"
    assert command("transcribe", *flags)[0] == 0
    assert (tmp_path / "out" / "sample.txt").read_text() == "[unk]\n"
    status, message = command("transcribe", *flags, "--rejection", 0)
    assert status == 1
    assert "--rejection" in message
    assert command("transcribe", *flags, "--rejection", 0, "--force")[0] == 0
    assert "open the window" in (tmp_path / "out" / "sample.txt").read_text()


def test_a_class_reaches_the_recognizer(tmp_path, monkeypatch):
    monkeypatch.setattr(phrases, "read_class", lambda path: ["lamp"], raising=False)
    status, message = command("transcribe", SAMPLE, "--class", f"name={tmp_path / 'names'}")
    assert status == 1
    assert "no class to fill" in message
