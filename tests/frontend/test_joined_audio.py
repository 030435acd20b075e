"""Files that were joined byte by byte, whose rate and channels may change."""

from functools import cache

import numpy as np
import pytest

from latticework import AudioError, LimitError
from latticework.frontend.audio.reading import open_audio
from support.media import RATE, beep, edges, pitch, read
from support.outside import ffmpeg


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    @cache
    def make(suffix, tone, rate=48_000, channels=1):
        path = tmp_path_factory.mktemp("part") / f"a.{suffix}"
        # Exact files all have the same Ogg serial number.
        exact = ["-fflags", "bitexact"] * (channels == 1)
        ffmpeg(*beep(2, rate, tone), "-ac", channels, *exact, path)
        return path.read_bytes()

    return make


@pytest.mark.parametrize("suffix", ["ogg", "opus", "mp3", "aac", "flac", "wav", "webm", "m4a"])
def test_every_part_is_read_at_its_own_rate_and_channels(part, suffix):
    low, high = part(suffix, 400), part(suffix, 900, 24_000, 2)
    data = low + low + high + low
    samples, warnings = read(data)
    assert len(samples) / RATE == pytest.approx(8, abs=0.25)
    assert [pitch(samples, start) for start in (1, 3, 5, 7)] == [400, 400, 900, 400]
    assert not warnings
    with open_audio(data) as recording:
        assert recording.channels == 2
    assert edges(read(data, channel=1)[0]) == pytest.approx([4, 6], abs=0.2)
    with pytest.raises(LimitError):
        read(data, max_seconds=7)


def test_vorbis_and_opus_follow_each_other_and_are_measured_before_decoding(part):
    data = (part("ogg", 400) + b"TAG" + bytes(125) + part("opus", 900, 24_000, 2)) * 20
    samples, warnings = read(data)
    assert (len(samples), pitch(samples, 79), warnings) == (80 * RATE, 900, ())
    with pytest.raises(LimitError), open_audio(data, max_seconds=79):
        pass


def test_a_chain_with_a_broken_link_is_refused(part):
    link = part("ogg", 400)
    unfinished = link[: link.rindex(b"OggS")] + bytes(999)
    for data in (link[:-300], link[:-300] + link, link[:20], link[58:], unfinished):
        with pytest.raises(AudioError, match="truncated"):
            read(link + data)


def test_damaged_aac_frames_give_a_warning_and_a_cut_one_is_refused(part):
    data = part("aac", 400)
    with pytest.raises(AudioError, match="truncated"):
        read(data[: len(data) // 2])
    samples, [warning] = read(data[: len(data) // 2] + data)
    assert len(samples) / RATE == pytest.approx(3, abs=0.2)
    assert "damaged" in warning


def test_another_format_after_ogg_gives_a_warning(part):
    [warning] = read(part("ogg", 400) + part("flac", 900))[1]
    assert "was not read" in warning


def test_pictures_in_the_tags_of_joined_mp3s_are_not_audio(part):
    noise = np.random.default_rng(0).bytes(1 << 14)
    tagged = b"ID3\3\0\0\0\1\0\0" + noise + part("mp3", 400) + b"TAG" + bytes(125)
    samples, warnings = read((tagged + part("mp3", 900, 24_000, 2)) * 12)
    assert len(samples) / RATE == pytest.approx(48, rel=0.04)
    assert not warnings


def test_a_later_part_has_the_same_limits(part):
    with pytest.raises(AudioError, match="sample rate of 2000 Hz"):
        read(part("wav", 400) + part("wav", 400, 2000))
    with pytest.raises(LimitError):  # six channels at 96 kHz count three times
        read(part("wav", 400) + part("wav", 400, 96_000, 6), max_seconds=7)
