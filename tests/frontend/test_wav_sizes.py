"""The bytes of a WAV file decide its length."""

import io

import numpy as np
import pytest
import soundfile

from latticework import AudioError, LimitError
from latticework.frontend.audio.reading import open_audio, read_audio
from support.media import RATE, read

SOUND = np.random.default_rng(0).uniform(-0.5, 0.5, (RATE + 1, 3))
LIST = b"LIST\x11\0\0\0INFOISFT\5\0\0\0mine\0\0"
ID3 = b"id3 \0\4\0\0" + b"\x7f" * 1024


def wav(channels=1, subtype="PCM_16", form="WAV", endian="FILE"):
    soundfile.write(file := io.BytesIO(), SOUND[:, :channels], RATE, subtype, endian, form)
    return file.getvalue()


def declaring(data, size):
    head, _, body = data.partition(b"data")
    riff = min(len(head) + size, 2**32 - 1).to_bytes(4, "little")
    head = head[:4] + riff + head[8:] + b"JUNK\x88\x13\0\0" + b"data" * 1250
    return head + b"data" + size.to_bytes(4, "little") + body[4:]


@pytest.mark.parametrize(
    "form", [(1, "PCM_16"), (2, "FLOAT"), (3, "PCM_24", "WAVEX"), (2, "PCM_U8"), (1, "IMA_ADPCM")]
)
@pytest.mark.parametrize("size", [0, 3201, 960_000, 2**31 - 1, 2**32 - 1])
@pytest.mark.parametrize("tail", [b"", LIST + ID3], ids=["bare", "tagged"])
def test_a_wrong_size_changes_no_sample(form, size, tail):
    data = wav(*form)
    samples, warnings = read(declaring(data, size) + tail, channel=0)
    expected = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True)[0][:, 0]
    np.testing.assert_array_equal(samples, expected)
    assert len(warnings) == (size == 960_000)


@pytest.mark.parametrize(
    "tail",
    [LIST, ID3[:700], b"abcd\0\4\0\0" + bytes(1024), b"ID3\3\0" + bytes(999), b"\r\n"],
    ids=["LIST", "a cut chunk", "an unknown chunk", "a tag", "a line end"],
)
def test_what_follows_a_right_size_is_not_audio(tail):
    assert len(read_audio(wav(1, "PCM_24") + tail)) == len(SOUND)


@pytest.mark.parametrize("form", [{"form": "RF64"}, {"endian": "BIG"}, {}])
def test_a_cut_file_gives_both_lengths(form, caplog):
    assert len(read_audio(wav(**form)[:-RATE])) == RATE // 2 + 1
    assert "declares 1.00 s, but the file holds 0.50 s" in caplog.text


@pytest.mark.parametrize("size", [0, 960_000])
@pytest.mark.parametrize("tail", [b"", LIST])
def test_a_header_alone_is_empty(size, tail):
    with pytest.raises(AudioError, match="is empty"):
        read_audio(declaring(wav()[:44], size) + tail)


def test_the_limit_is_on_the_true_length_even_past_4_gib(tmp_path):
    assert len(read_audio(declaring(wav(), 960_000), max_seconds=2)) == len(SOUND)
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(declaring(wav(), 3200))
        file.truncate(2 * RATE * 150_000)
    with pytest.raises(LimitError), open_audio(tmp_path / "a.wav", max_seconds=149_000):
        pass
