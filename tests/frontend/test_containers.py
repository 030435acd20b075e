"""Audio as ffmpeg writes it."""

import numpy as np
import pytest

from latticework import AudioError, LimitError, Samples
from latticework.frontend.audio.reading import open_audio, read_audio
from support import tones
from support.outside import ffmpeg

WORDS = ["kaso", "oki", "ka", "kaso", "oki", "ka"]
FORMS = {
    "a.m4a": "-ar 44100 -ac 2",
    "a.mp4": "-f lavfi -i color=s=32x32:d=5 -c:v mpeg4 -movflags +faststart",
    "a.webm": "-c:a libopus",
    "live.webm": "-c:a libopus -live 1",
    "a.aac": "",
    "a.wma": "",
    "headless.mp3": "-q:a 2 -write_xing 0",
    "mulaw.wav": "-c:a pcm_mulaw -ar 8000",
    "alaw.wav": "-c:a pcm_alaw -ar 8000",
    "24.wav": "-c:a pcm_s24le -ar 96000 -ac 6",
    "float.wav": "-c:a pcm_f32le",
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return tones.write(tmp_path_factory.mktemp("audio") / "original.wav", WORDS)


def band_energies(samples):
    return np.sqrt((np.abs(np.fft.rfft(samples, 80_000))[:19_000].reshape(95, -1) ** 2).sum(axis=1))


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_sound(original, tmp_path, name):
    ffmpeg("-i", original, *FORMS[name].split(), tmp_path / name)
    samples, expected = read_audio((tmp_path / name).read_bytes()), read_audio(original)
    assert len(samples) == pytest.approx(len(expected), abs=2500)
    assert np.corrcoef(band_energies(samples), band_energies(expected))[0, 1] > 0.98


@pytest.mark.parametrize("name", ["a.m4a", "a.mp4", "a.webm"])
def test_a_truncated_container_is_refused(original, tmp_path, name):
    ffmpeg("-i", original, *FORMS[name].split(), tmp_path / name)
    data = (tmp_path / name).read_bytes()
    with pytest.raises(AudioError, match="truncated"):
        read_audio(data[: len(data) // 2])


def test_a_film_without_sound_says_so(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "color=s=32x32:d=1", "-c:v", "mpeg4", tmp_path / "a.mp4")
    with pytest.raises(AudioError, match="no audio track"):
        read_audio(tmp_path / "a.mp4")


@pytest.mark.parametrize(
    "script",
    [
        "ffconcat version 1.0\nfile {name}\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{path}\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_file_cannot_name_another(original, monkeypatch, script):
    monkeypatch.chdir(original.parent)
    text = script.format(name=original.name, path=original).encode()
    for data in (text, b"ID3\3\0\0\0\0\0\0" + text, b"\0\0\0\x08ftyp" + text):
        with pytest.raises(AudioError):
            read_audio(data)


@pytest.mark.parametrize("form", ["flac", "ogg -c:a libopus", "webm -c:a libopus", "wav"])
def test_length_is_known_before_decoding_even_if_undeclared(form):
    data = ffmpeg("-f", "lavfi", "-i", "anullsrc=r=8000:cl=mono:d=100", "-f", *form.split(), "-")
    with pytest.raises(LimitError, match="limit of 80 seconds"), open_audio(data, max_seconds=80):
        pass
    assert len(read_audio(data, 8000, max_seconds=101)) == pytest.approx(800_000, abs=1000)


@pytest.mark.parametrize("other", ["silent", "hissing", "inverted"])
def test_a_bad_channel_does_not_spoil_the_speech(other):
    speech = tones.speak(WORDS)[0]
    hiss = np.random.default_rng(0).normal(0, 0.1, len(speech))
    second = {"silent": 0 * speech, "hissing": hiss, "inverted": -speech}[other]
    mix = read_audio(Samples(np.column_stack([second, speech]), tones.RATE))
    assert abs(np.corrcoef(mix, speech)[0, 1]) > 0.999


def test_an_mp3_is_read_from_its_own_bytes_alone(original, tmp_path, monkeypatch):
    """libsndfile would take a file called `._` for the MP3's resource fork, and fail."""
    data = ffmpeg("-i", original, "-id3v2_version", 0, "-f", "mp3", "-")
    expected = read_audio(data)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "._").write_bytes(bytes(range(256)))
    np.testing.assert_array_equal(read_audio(data), expected)
    tagged = read_audio(data + b"APETAGEX" + bytes(300) + b"TAG" + bytes(125))
    np.testing.assert_array_equal(tagged[: len(expected) - 2000], expected[:-2000])
