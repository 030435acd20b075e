"""Files with several audio tracks."""

import pytest

from latticework import AudioError, InputError, Options, TextAligner
from support.media import beep, pitch, read
from support.outside import SAMPLE, SPOKEN, ffmpeg

BOTH = ["-map", 0, "-map", 1]


@pytest.mark.parametrize(("suffix", "default"), [("mkv", 2), ("mp4", 2), ("ogg", 1)])
def test_the_default_track_is_taken_unless_another_is_chosen(tmp_path, suffix, default):
    marks = ["-disposition:0", 0, "-disposition:1", "default", "-metadata:s:a", "language=fra"]
    ffmpeg(*beep(pitch=400), *beep(pitch=800), *BOTH, *marks, path := tmp_path / f"a.{suffix}")
    samples, [warning] = read(path)
    assert pitch(samples) == 400 * default
    assert f"2 audio tracks, and track {default} (fra) was taken" in warning
    for track in (1, 2):
        samples, warnings = read(path, track=track)
        assert (pitch(samples), warnings) == (400 * track, ())
    with pytest.raises(AudioError, match=r"no audio track 3\. It has 2"):
        read(path, track=3)


def test_a_plain_file_has_one_track():
    assert read(SAMPLE, track=1)[1] == ()
    with pytest.raises(AudioError, match="no audio track 2"):
        read(SAMPLE, track=2)


@pytest.mark.parametrize("track", [0, -1, "2", 1.5])
def test_a_track_is_counted_from_one(track):
    with pytest.raises(InputError, match="counted from 1"):
        Options(track=track)


def test_the_recogniser_and_the_aligner_take_a_track_and_warn(tmp_path, english):
    silence = ["-f", "lavfi", "-i", "anullsrc=r=16000:cl=mono:d=1"]
    ffmpeg(*silence, "-i", SAMPLE, *BOTH, "-c:a", "flac", path := tmp_path / "a.mka")
    [warning] = english.transcribe(path).warnings
    assert "--track" in warning
    assert english.transcribe(path, track=2).text == SPOKEN
    aligner = TextAligner(english.model)
    with pytest.raises(AudioError, match=r"no speech.*2 audio tracks"):
        aligner.align(path, SPOKEN)
    assert all(word.end for word in aligner.align(path, SPOKEN, track=2).words)
