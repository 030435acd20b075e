"""Kaldi's longer forms: channels in `segments`, ranges, archives of audio, and commands."""

import kaldiio
import numpy as np
import pytest
import soundfile

from latticework import InputError
from latticework.corpus.kaldi_matrices import read_matrices
from latticework.corpus.layouts import read_corpus
from latticework.corpus.rxfilenames import open_rxfilename
from latticework.frontend.audio.reading import read_audio
from latticework.training.data.preparation import audio_stamps

MATRIX = np.arange(40, dtype=np.float32).reshape(10, 4)


@pytest.fixture
def data(tmp_path, monkeypatch):
    """Return a function that reads a data folder. The current folder has stereo `my call.wav`."""
    monkeypatch.chdir(tmp_path)
    soundfile.write("my call.wav", np.tile([0.25, -0.5], (8000, 1)), 8000)

    def read(audio="my call.wav", segments=None):
        (tmp_path / "wav.scp").write_text(f"r {audio}\n")
        if segments:
            (tmp_path / "segments").write_text(segments)
        return read_corpus(tmp_path, allow_pipes=True)

    return read


def test_the_fifth_column_of_segments_is_the_channel(data):
    left, right = data(segments="a r 0 0,5 0\nb r 0 0.5 1\n")
    assert left.audio(8000).values.tolist() == [0.25] * 4000
    assert right.audio(8000).values.tolist() == [-0.5] * 4000
    assert left.stamp() != right.stamp()


@pytest.mark.parametrize("channel", ["2", "A", "-1", "0 1"])
def test_a_wrong_channel_is_refused_with_its_line(data, channel):
    with pytest.raises(InputError, match=r"segments:2: .*channel"):
        data(segments=f"a r 0 1 0\nb r 0 1 {channel}\n")[1].audio(8000)


def test_audio_is_read_from_an_archive(data, tmp_path):
    clips = {key: np.full(800 * n, 4096 * n, np.int16) for n, key in enumerate("abc", 1)}
    kaldiio.save_ark("wav.ark", {k: (8000, clip) for k, clip in clips.items()}, scp="wav.scp")
    for utterance, clip in zip(read_corpus(tmp_path), clips.values(), strict=True):
        assert (read_audio(utterance.audio(8000), 8000) * 32768).tolist() == clip.tolist()
    with pytest.raises(InputError, match=r"wav.scp:1: wav.ark:5: no WAV"):
        data("wav.ark:5")[0].audio(8000)


def test_ranges_include_both_ends(tmp_path):
    kaldiio.save_ark(str(tmp_path / "m.ark"), {"m": MATRIX})
    good = {"2:4": MATRIX[2:5], "0:0,1:2": MATRIX[:1, 1:3], ":,3:3": MATRIX[:, 3:]}
    good["8:12"] = MATRIX[8:]  # Kaldi allows three rows too many
    bad = ["8:13", "10:11", "4:2", "0:1,0:4", "-1:2", "", "0:1,0:1,0:1"]
    (tmp_path / "m.scp").write_text("".join(f"u m.ark:2[{part}]\n" for part in [*good, *bad]))
    with open_rxfilename(str(tmp_path / "m.scp")) as source:
        found = list(read_matrices(source, allow_pipes=False))
    assert [matrix.tolist() for _, matrix in found[:4]] == [m.tolist() for m in good.values()]
    for line, (error, part) in enumerate(zip(found[4:], bad, strict=True), 5):
        assert f"m.scp:{line}: [{part}] is not a range" in str(error)


def test_a_plain_files_stamp_is_the_one_in_stored_jobs(data, tmp_path):
    status = (tmp_path / "my call.wav").stat()
    assert data()[0].stamp() == (None, (status.st_size, status.st_mtime_ns))


@pytest.mark.parametrize(
    "command",
    [
        "sox 'my call.wav' -t wav - |",
        "cat<my\\ call.wav|",
        "cat my*.wav |",
        'mix --input="my call.wav" - |',
        """reverberate --noise="sox 'my call.wav' -t wav - |" - |""",
    ],
)
def test_a_commands_stamp_covers_the_files_that_it_names(data, command):
    [utterance] = data(command)
    before = utterance.stamp()
    assert before == utterance.absolute().stamp() is not None
    soundfile.write("my call.wav", np.zeros(80), 8000)
    assert utterance.stamp() not in (before, None)


@pytest.mark.parametrize(
    "command",
    [
        "/bin/sh wav.scp r |",
        "cat $(ls) 'my call.wav' |",
        "cd x; cat 'my call.wav' |",
        "cat x.wav |",
    ],
)
def test_a_command_that_hides_its_files_has_no_stamp(data, command, caplog):
    [utterance] = data(command)
    assert utterance.stamp() is None
    assert command in audio_stamps([utterance])[0]
    assert "by their text alone" in caplog.text


def test_a_command_runs_where_the_job_began_and_sees_new_audio(data, tmp_path, monkeypatch):
    sent = data("cat 'my call.wav' |", "a r 0 1 1\n")[0].absolute()
    monkeypatch.chdir(tmp_path.parent)
    assert set(sent.audio(8000).values) == {-0.5}
    soundfile.write(tmp_path / "my call.wav", np.full((7000, 2), 0.125), 8000)
    assert set(sent.audio(8000).values) == {0.125}
