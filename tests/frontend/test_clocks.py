"""Times are those that a player shows."""

import pytest

from latticework import AudioError, LimitError
from latticework.frontend.audio.clock import Clock
from latticework.frontend.audio.reading import open_audio
from support.media import beep, edges, picture, read
from support.outside import ffmpeg

FILMS = {
    "a.mkv": "-c:v mpeg4 -c:a libopus",
    "a.mp4": "-c:v mpeg4 -movflags faststart",
    "fragments.mp4": "-c:v mpeg4 -movflags frag_keyframe+delay_moov",
    "a.ts": "-r 25",
    "a.flv": "-c:a aac",
    "a.ogv": "",
}


def hole(seconds):
    return ["-af", f"asetpts='PTS+gte(T,1)*{seconds}/TB'"]


def made(path, *arguments):
    ffmpeg(*arguments, path)
    return path.read_bytes()


@pytest.mark.parametrize("name", FILMS)
def test_a_track_starts_late_and_has_a_hole_on_a_clock_that_starts_late(tmp_path, name):
    inputs = [*picture(15), *beep(), "-af", "asetpts='PTS+(9+3*gte(T,1))/TB'"]
    data = made(tmp_path / name, *inputs, *FILMS[name].split(), "-output_ts_offset", 100)
    samples, warnings = read(data, max_seconds=14.5)
    assert edges(samples) == pytest.approx([9, 10, 13, 14], abs=0.08)
    assert not warnings


@pytest.mark.parametrize("name", ["a.webm", "a.m4a", "a.opus", "a.ogg"])
def test_a_hole_is_silence_that_counts_toward_the_limit(tmp_path, name):
    data = made(tmp_path / name, *beep(), *hole(30))
    assert edges(read(data)[0]) == pytest.approx([0, 1, 31, 32], abs=0.08)
    with pytest.raises(LimitError), open_audio(data, max_seconds=20):
        pass


@pytest.mark.parametrize("name", ["a.webm", "a.m4a", "a.opus", "a.oga"])
def test_a_lone_track_that_starts_late_does_not_move(tmp_path, name):
    data = made(tmp_path / name, *beep(), "-output_ts_offset", 100)
    assert edges(read(data)[0]) == pytest.approx([0, 2], abs=0.04)


@pytest.mark.parametrize("name", ["a.mkv", "a.mov", "a.avi"])
def test_a_cut_film_is_refused(tmp_path, name):
    late = ["-itsoffset", 6] * (name != "a.avi")
    inputs = [*picture(12), *late, *beep(4, 8000), "-c:v", "mpeg4", "-c:a", "pcm_s16le"]
    data = made(tmp_path / name, *inputs, "-movflags", "faststart")
    assert edges(read(data)[0])[-1] == pytest.approx(10 if late else 4, abs=0.02)
    with pytest.raises(AudioError, match="truncated"):
        read(data[: len(data) * 6 // 10])


def test_days_of_holes_are_refused_without_a_limit(tmp_path):
    with pytest.raises(AudioError, match="skip over 24 hours"):
        read(made(tmp_path / "a.webm", *beep(), *hole(10**6)))


@pytest.mark.parametrize(
    ("times", "holes"),
    [
        ([0.02, 1.05, 1.98], [0, 0, 0]),
        ([0.06, 1.12, 2.18], [0, 0.12, 0]),
        ([0, 1.5, 2, 3.5], [0, 0.5, 0, 0]),
        ([5, 6, 0, 3], [5, 0, 0, 2]),
        ([0, 5000, 5002], [0, 0, 1]),
        ([0, None, 3], [0, 0, 1]),
    ],
    ids=["jitter", "drift", "a late packet", "a restart", "a leap", "no timestamp"],
)
def test_the_holes_between_frames_of_a_second(times, holes):
    clock = Clock(0, 600, "a")
    assert [clock.hole_before(time, 1) for time in times] == pytest.approx(holes)
