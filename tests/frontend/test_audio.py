import io

import numpy as np
import pytest
import soundfile

from latticework import AudioError, Samples
from latticework.frontend.audio.reading import read_audio

FORMATS = {
    "wav": {},
    "flac": {},
    "ogg": {"subtype": "VORBIS"},
    "opus": {"format": "OGG", "subtype": "OPUS"},
    "mp3": {},
    "sph": {"format": "NIST"},
    "aiff": {},
}


def chirp(rate, seconds=6):
    time = np.arange(rate * seconds) / rate
    return 0.3 * np.sin(2 * np.pi * (200 * time + 50 * time**2))


def encoded(tmp_path, suffix, rate=16_000, channels=1):
    path = tmp_path / f"chirp.{suffix}"
    soundfile.write(path, np.tile(chirp(rate)[:, None], channels), rate, **FORMATS[suffix])
    return path


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("rate", "channels"), [(16_000, 1), (8_000, 1), (48_000, 2)])
def test_every_format_gives_the_same_sound(tmp_path, suffix, rate, channels):
    samples = read_audio(encoded(tmp_path, suffix, rate, channels))
    assert len(samples) == 6 * 16_000
    assert np.corrcoef(samples, chirp(16_000))[0, 1] > 0.98


def test_content_decides_the_format_whatever_the_source(tmp_path):
    path = encoded(tmp_path, "flac").rename(tmp_path / "misnamed.raw")
    for source in (path, str(path), path.read_bytes(), io.BytesIO(path.read_bytes())):
        np.testing.assert_allclose(read_audio(source), chirp(16_000), atol=1e-4)


def test_integer_samples_are_scaled():
    pcm = (chirp(16_000) * 32768).astype(np.int16)
    np.testing.assert_allclose(read_audio(Samples(pcm, 16_000)), chirp(16_000), atol=1e-4)


def test_a_wav_written_to_a_pipe_is_whole(tmp_path):
    data = bytearray(encoded(tmp_path, "wav").read_bytes())
    data[4:8] = data[40:44] = b"\xff" * 4
    assert len(read_audio(bytes(data))) == 6 * 16_000


@pytest.mark.parametrize("suffix", [suffix for suffix in FORMATS if suffix != "wav"])
@pytest.mark.parametrize("share", [0.01, 0.7])
def test_a_truncated_file_is_refused(tmp_path, suffix, share):
    path = encoded(tmp_path, suffix)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(AudioError, match=rf"chirp\.{suffix}: .*truncated.*again"):
        read_audio(path)


@pytest.mark.parametrize(
    ("audio", "cause"),
    [
        (b"", "is empty"),
        (b"dear reader" * 50, "is not audio"),
        (b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n", "sph2pipe"),
        ("missing.wav", "No such file"),
        (Samples(np.zeros(0), 16_000), "is empty"),
        (Samples(np.array([0, np.nan]), 16_000), "NaN"),
        (Samples(np.zeros(9), 1), "sample rate"),
        (Samples(np.zeros((2, 9000)), 16_000), r"\[samples, channels\]"),
    ],
)
def test_bad_audio_names_its_cause(audio, cause):
    with pytest.raises(AudioError, match=cause):
        read_audio(audio)
