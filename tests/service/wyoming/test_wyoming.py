import asyncio
import socket
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import soxr
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.info import Describe, Info
from wyoming.ping import Ping

from latticework import Model, Recognizer, build_graph
from latticework.decoder.alignment.numbers import Numbers
from latticework.models.model import seal
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import Settings
from latticework.service.wyoming.info import describe
from latticework.service.wyoming.protocol import WyomingProtocol, with_plain_numbers
from support import tones
from support.outside import GOLDEN
from support.server import metric, until, websocket
from support.wyoming_client import Client, pcm, serving_wyoming, spoken, transcribe

SAMPLES = tones.speak(["kaso", "oki"])[0]
WHISPER = GOLDEN / "whisper-1" / "model"


@pytest.fixture(scope="module")
def server(tone_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wyoming")
    (folder / "grammar").write_text("public <s> = kaso oki;")
    build_graph(tone_model, folder / "commands", grammar=folder / "grammar")
    manifest = Model(folder / "commands").manifest
    seal(
        folder / "commands", replace(manifest, provenance=manifest.provenance | {"language": "eo"})
    )
    models = [f"--model={m}" for m in (folder / "commands", f"tones={tone_model}")]
    limits = ["--max-streams", 2, "--max-seconds", 8, "--idle-seconds", 3]
    with serving_wyoming(*models, *limits) as server:
        yield server


def test_the_calls_that_home_assistant_makes(server):
    async def add_and_use():
        async with AsyncTcpClient("127.0.0.1", server.wyoming) as client:
            await client.write_event(Describe().event())
            info = Info.from_event(await client.read_event())
        async with AsyncTcpClient("127.0.0.1", server.wyoming) as client:
            audio = AudioChunk(16_000, 2, 1, pcm(SAMPLES))
            for event in (Transcribe(language="eo"), AudioStart(16_000, 2, 1), audio, AudioStop()):
                await client.write_event(event.event())
            return info, Transcript.from_event(await client.read_event())

    info, transcript = asyncio.run(add_and_use())
    assert transcript == Transcript("kaso oki", language="eo")
    [program] = info.asr
    assert program.installed
    languages = {model.name: model.languages for model in program.models if model.installed}
    assert languages["commands"] == ["eo"]
    assert {"en", "de", "yue"} < set(languages["tones"])


def test_every_way_to_say_a_number_becomes_the_one_that_hassil_reads():
    numbers = Numbers("en")
    for value in (*range(95, 200), 1000, 1005, 1100, 2350):
        forms = numbers.cardinals(str(value))
        assert {with_plain_numbers(form) for form in forms} == {forms[0]}
    assert with_plain_numbers("one hundred and a half hours") == "one hundred and a half hours"


def test_a_multilingual_model_is_listed_for_its_own_languages():
    [model] = describe(Catalog("model", [str(WHISPER)], Recognizer)).asr[0].models
    assert set(model.languages) == set(Model(WHISPER).backend.vocabulary.languages)


def test_a_pause_does_not_cut_a_command_and_other_speech_is_an_empty_text(server):
    pause = pcm(np.random.default_rng(0).normal(0, 0.003, 2 * tones.RATE))
    with Client(server.wyoming) as client:
        for audio, text in [
            (spoken("kaso") + pause + spoken("oki"), "kaso oki"),
            (spoken("si così si ka"), ""),
            (pause, ""),
            (b"", ""),
        ]:
            client.speak(audio)
            assert client.stop() == text


def test_a_name_or_a_language_chooses_the_model_and_a_grammar_ignores_hints(server):
    audio = spoken("si così")
    assert transcribe(server, audio, name="tones") == "si così"
    assert transcribe(server, audio, language="de-CH") == "si così"
    assert transcribe(server, pcm(SAMPLES), transcript_names=["Kaso"]) == "kaso oki"


def test_hints_become_hotwords_while_there_is_room(tone_model):
    service = Service(Settings(model=[str(tone_model)]))
    protocol, recognizer = WyomingProtocol(service), service.models.or_default(None)
    terms = ["ka " * 101, *["si " * 100] * 60]
    with mock.patch.object(recognizer, "stream", wraps=recognizer.stream) as stream:
        protocol.handle(Transcribe(transcript_names=["Kasi"], transcript_terms=terms).event())
        protocol.handle(AudioChunk(16_000, 2, 1, bytes(2)).event())
    assert stream.call_args.args[1].hotwords == ["Kasi", *terms[1:50]]


@pytest.mark.parametrize(
    ("rate", "width", "channels", "offset"),
    [
        (48_000, 2, 2, 0),
        (44_100, 3, 1, 0),
        (22_050, 4, 6, 0),
        (16_000, 1, 1, 0),
        (16_000, 1, 2, 128),
    ],
)
def test_any_rate_width_and_channels(server, rate, width, channels, offset):
    values = np.round(soxr.resample(SAMPLES, tones.RATE, rate) * 2 ** (8 * width - 1)) + offset
    frames = np.repeat(values.astype("<i8"), channels).view(np.uint8).reshape(-1, 8)[:, :width]
    assert transcribe(server, frames.tobytes(), rate, width, channels, name="tones") == "kaso oki"


@pytest.mark.parametrize(
    ("sent", "error"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "not a Wyoming event"),
        (b"[1]\n", "not a Wyoming event"),
        (b"{}\n", "not a Wyoming event"),
        (b'{"type": "ping", "data": [1]}\n', "not a Wyoming event"),
        (b'{"type": "audio-chunk", "payload_length": 99999999999}\n', "limit of 16 MB"),
        (b'{"type": "audio-chunk", "data": {"rate": 16000, "width": 0}}\n', "'width'"),
        (b'{"type": "transcribe", "data": {"language": 1}}\n', "'language'"),
    ],
)
def test_a_bad_event_gets_an_error(server, sent, error):
    with Client(server.wyoming) as client:
        client.socket.sendall(sent)
        assert error in client.read().data["text"]
        assert client.read() is None


def test_a_client_that_closes_its_own_side_is_answered_and_unknown_events_are_ignored(server):
    with Client(server.wyoming) as client:
        client.socket.sendall(b'{"type": "later"}\n{"type": "describe"}\n')
        client.socket.shutdown(socket.SHUT_WR)
        assert Info.is_type(client.read().type)


def test_the_limits_are_those_of_other_streams(server):
    with Client(server.wyoming) as client:
        client.speak(pcm(SAMPLES), name="absent")
        assert client.read().data["code"] == "model_not_found"
    with Client(server.wyoming) as client:
        client.speak(pcm(SAMPLES))
        client.send(AudioChunk(16_000, 2, 1, bytes(8 * 32_000)))
        assert client.read().data["text"] == "kaso oki"
        assert "limit of 8 seconds" in client.read().data["text"]
    with Client(server.wyoming) as leaving, Client(server.wyoming) as idle:
        idle.speak(pcm(SAMPLES))
        with websocket(server):
            until(lambda: metric(server, "streams_open") == 2)
            with Client(server.wyoming) as client:
                client.send(Ping("still here"), AudioStart(16_000, 2, 1))
                assert client.read().data == {"text": "still here"}
                assert client.read().data["code"] == "overloaded"
        until(lambda: metric(server, "streams_open") == 1)
        leaving.speak(pcm(SAMPLES))
        leaving.socket.shutdown(socket.SHUT_RDWR)
        assert idle.read().data["text"] == "kaso oki"
        assert idle.read().data["code"] == "timeout"
    assert metric(server, 'requests_total{route="wyoming",status="499"') == 1
    assert metric(server, "streams_open") == 0


def test_at_shutdown_a_command_may_finish_and_another_gets_its_last_words(tone_model):
    flags = ["--model", tone_model, "--workers", 2, "--shutdown-seconds", 4]
    with serving_wyoming(*flags) as server:
        with Client(server.wyoming) as finishing, Client(server.wyoming) as endless:
            for client in (finishing, endless):
                client.speak(spoken("kaso"))
            until(lambda: metric(server, "streams_open") == 2)
            server.process.terminate()

            def is_closed():
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", server.wyoming))

            until(is_closed)
            finishing.send(AudioChunk(16_000, 2, 1, spoken("oki")))
            assert finishing.stop() == "kaso oki"
            assert endless.read().data["text"] == "kaso"
            assert (finishing.read(), endless.read()) == (None, None)
        assert server.process.wait(30) == 0
