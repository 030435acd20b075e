"""Vosk's protocol without a socket: wrong rates and encodings, ignored fields, and endings."""

import json
from contextlib import closing

import pytest

from latticework import AudioError, InputError, word_errors
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import Settings
from latticework.service.streaming.pcm import PcmReader
from latticework.service.streaming.session import StreamingSession
from latticework.service.streaming.vosk import VoskProtocol
from support import tones
from support.outside import SAMPLE, SPOKEN, corpus, ffmpeg

TONES = (tones.speak(["si", "ka"])[0] * 32767).astype("<i2").tobytes()


@pytest.fixture(scope="module")
def service(english, tone_model):
    return Service(Settings(model=["en-us", f"tones={tone_model}"]))


@pytest.fixture
def protocol(service):
    with closing(StreamingSession(service)) as session:
        protocol = VoskProtocol(session)
        protocol.handle('{"config": {"model": "tones", "pause": 5}}')
        yield protocol


def chunks(data, size):
    return [data[n : n + size] for n in range(0, len(data), size)]


def converse(service, data, size=3200, **config):
    """Return the timed words, and the warnings."""
    with closing(StreamingSession(service)) as session:
        messages = [json.dumps({"config": config}), *chunks(data, size), '{"eof": 1}']
        _, *replies = map(VoskProtocol(session).handle, messages)
    return ([x for reply in replies for x in reply.get(key, ())] for key in ("result", "warnings"))


def pcm(rate, file=SAMPLE):
    return ffmpeg("-i", file, "-ar", rate, "-f", "s16le", "-")


def test_telephone_audio_without_a_rate_is_decoded_as_if_it_had_one(service, caplog):
    declared, _ = converse(service, pcm(8000), sample_rate=8000)
    for size in (333, 1 << 20):
        words, warnings = converse(service, pcm(8000), size)
        assert words == declared
        assert '{"sample_rate": 8000}' in warnings[0]
    assert " ".join(word["word"] for word in declared) == SPOKEN
    assert warnings[0] in caplog.text


def test_a_browsers_rate_is_found_and_a_declared_one_is_only_doubted(service):
    words, [warning] = converse(service, pcm(48_000))
    assert word_errors([(SPOKEN, " ".join(word["word"] for word in words))]).errors <= 1
    assert "decoded again" in warning
    _, [warning] = converse(service, pcm(8000), sample_rate=16_000)
    assert "about 8000 Hz, so its words are probably wrong" in warning


@pytest.mark.parametrize("name", ["digits", "learners", "languages/ja"])
def test_the_right_rate_gets_no_warning(service, name):
    for file in sorted(corpus(f"everyday/{name}").glob("*.opus"))[:3]:
        _, warnings = converse(service, pcm(16_000, file), model="tones")
        assert not warnings, file


@pytest.mark.parametrize(
    "encoding",
    [
        "-f mp3",
        "-f mp3 -id3v2_version 0 -write_xing 0 -ar 44100",
        "-f mp3 -id3v2_version 0 -ar 8000 -q:a 5",
        "-f mp2",
        "-f adts",
        "-f ipod -movflags empty_moov",
        *(f"-f {name}" for name in ("aiff", "au", "caf", "w64", "mpegts", "ogg", "flac")),
        *(f"-f wav -c:a pcm_{name}" for name in ("f32le", "mulaw", "s24le")),
    ],
)
def test_a_file_that_is_not_pcm_is_refused_in_chunks_of_any_size(encoding):
    data = ffmpeg("-i", SAMPLE, "-t", 1, *encoding.split(), "-")
    for size in (3, len(data)):
        with pytest.raises(AudioError):
            list(map(PcmReader().read, chunks(data, size)))


@pytest.mark.parametrize("encoding", ["f32le", "mulaw", "alaw", "s16be"])
def test_other_raw_encodings_get_a_warning(protocol, encoding):
    reply = protocol.handle(ffmpeg("-i", SAMPLE, "-t", 2, "-f", encoding, "-"))
    assert "not 16-bit little-endian PCM" in reply["warnings"][0]


def test_samples_that_begin_like_a_frame_are_samples():
    for second in range(0xE0, 0x100):
        for data in (bytes([0xFF, second, 0x50, 0]) + TONES, bytes([0xFF, second]) * 9000):
            assert PcmReader().read(data) == data


@pytest.mark.parametrize("rate", [8000, 96_000])
def test_a_wav_header_may_be_cut_anywhere(rate):
    data = ffmpeg("-i", SAMPLE, "-t", 0.05, "-ar", rate, "-f", "wav", "-")
    for size in (1, 7, len(data)):
        reader = PcmReader()
        samples = b"".join(map(reader.read, chunks(data, size)))
        assert (samples, reader.wav_rate) == (data[-rate // 10 :], rate)


def test_unknown_fields_and_names_are_reported_once(protocol):
    protocol.handle('{"config": {"hotword": ["ka"], "model": "whisper-tiny"}, "id": 1}')
    warnings = " ".join(protocol.handle(bytes(320))["warnings"])
    for part in ("'id'", "'hotword' (did you mean 'hotwords'?)", "'en-us' answered"):
        assert part in warnings
    assert protocol.handle(bytes(320)) == {"partial": ""}


def test_a_long_message_yields_between_slices(service, monkeypatch):
    small, calls = list(converse(service, TONES * 2, 320, model="tones")), []
    monkeypatch.setattr(service, "checkpoint", lambda: calls.append(1))
    assert list(converse(service, TONES * 2, 1 << 20, model="tones")) == small
    assert len(calls) == (2 * len(TONES) - 1) // 8000


@pytest.mark.parametrize("bad", [[], ["hello"], ['{"config": {"model": "other"}}', bytes(2)]])
def test_last_words_are_the_final_of_unfinished_speech(protocol, bad):
    assert "partial" in protocol.handle(TONES)
    if bad:
        with pytest.raises(InputError):
            list(map(protocol.handle, bad))
    assert [json.loads(reply)["text"] for reply in protocol.last_words()] == ["si ka"]
    assert protocol.last_words() == []


@pytest.mark.parametrize(("audio", "lines"), [(TONES, 1), (bytes(8000), 0)], ids=["speech", "none"])
def test_abandoned_speech_is_logged_without_its_words(service, protocol, caplog, audio, lines):
    protocol.handle(audio)
    protocol.abandon()
    protocol.abandon()
    assert caplog.text.count("unfinished") == lines
    assert "si ka" not in caplog.text
    assert "latticework_streams_open 0.0" in service.metrics.render().decode()
