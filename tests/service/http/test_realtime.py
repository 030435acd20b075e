"""OpenAI's Realtime transcription, with OpenAI's own client and its own types of event."""

import base64
import io
import json
import math
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
import soxr
from pydantic import TypeAdapter
from websockets.exceptions import ConnectionClosed, InvalidStatus

from support import tones
from support.outside import SAMPLE, SPOKEN, ffmpeg, peer
from support.server import serving, websocket

FIRST, SECOND = ["kaso", "oki"], ["si", "ka"]
PAUSE = np.random.default_rng(1).normal(0, 0.003, tones.RATE).astype(np.float32)
TURNS = [PAUSE, tones.speak(FIRST)[0], PAUSE, tones.speak(SECOND)[0], PAUSE]
TRANSCRIPTION = "conversation.item.input_audio_transcription"
STEPS = ["speech_started", "speech_stopped", "committed", "added", "done", "delta", "completed"]


def pcm(*parts, rate=24_000):
    samples = soxr.resample(np.concatenate(parts), tones.RATE, rate)
    return (samples * 32767).astype("<i2").tobytes()


def openai_for(client, key="none"):
    port = client.base_url.port
    return peer("openai").OpenAI(base_url=f"http://127.0.0.1:{port}/v1", api_key=key)


@contextmanager
def connected(client, model="tones", key="none"):
    realtime = openai_for(client, key).realtime
    with realtime.connect(model=model, websocket_connection_options={"proxy": None}) as connection:
        yield connection


def receive(connection):
    """The next event, which must fit the client's own types. The client itself checks nothing."""
    kinds = peer("openai.types.realtime")
    event = connection.recv()
    fields = event.to_dict()
    TypeAdapter(type(event)).validate_python(fields)
    assert type(event).__module__.startswith(kinds.__name__)
    return event


def append(connection, data, size=4801):
    for start in range(0, len(data), size):
        audio = base64.b64encode(data[start : start + size]).decode()
        connection.input_audio_buffer.append(audio=audio)


def drain(connection, read=receive):
    """Every event so far. Events are answered in order, so an unknown one marks the end."""
    connection.send({"type": "response.cancel", "event_id": "end"})
    events = []
    while (event := read(connection)).type != "error" or event.error.event_id != "end":
        events.append(event)
    return events


def update(connection, include=None, **fields):
    session = {"type": "transcription", "audio": {"input": fields}}
    connection.session.update(session=session | ({"include": include} if include else {}))
    return drain(connection)[-1]


def steps(events):
    return [event.type.rpartition(".")[2] for event in events]


def transcripts(events):
    return [event.transcript for event in events if event.type == f"{TRANSCRIPTION}.completed"]


def test_real_speech_with_a_stock_models_name(client):
    with connected(client, "gpt-4o-transcribe") as connection:
        created = receive(connection)
        assert (created.type, created.session.audio.input.format.rate) == ("session.created", 24000)
        assert "'en-us' answered" in created.warnings[0]
        hints = {"keywords": ["Harbor"], "languages": ["en"]}
        assert update(connection, transcription=hints).session.audio.input.transcription.language
        append(connection, pcm(soundfile.read(SAMPLE, dtype="float32")[0], PAUSE))
        assert transcripts(drain(connection)) == [SPOKEN.replace("harbour", "Harbor")]


@pytest.mark.parametrize("size", [4801, 10**7])
def test_server_vad_makes_an_item_of_each_utterance(client, size):
    with connected(client) as connection:
        update(connection, include=["item.input_audio_transcription.logprobs"])
        append(connection, pcm(*TURNS), size)
        events = drain(connection)
    assert steps(events) == 2 * STEPS
    assert len({event.event_id for event in events}) == len(events)
    previous = None
    for turn, words, before in ((events[:7], FIRST, TURNS[:1]), (events[7:], SECOND, TURNS[:3])):
        started, stopped, committed, added, _, delta, completed = turn
        assert {e.item_id for e in (started, stopped, committed, delta, completed)} == {
            added.item.id
        }
        assert committed.previous_item_id == previous != added.item.id
        previous = added.item.id
        times = 1000 * (np.array(tones.speak(words)[1]) + sum(map(len, before)) / tones.RATE)
        assert 0 <= times.min() - started.audio_start_ms < 400
        assert 400 < stopped.audio_end_ms - times.max() < 700
        assert delta.delta == completed.transcript == " ".join(words)
        assert [token.token for token in completed.logprobs] == [words[0], f" {words[1]}"]
        assert all(math.log(0.5) < token.logprob <= 0 for token in delta.logprobs)
        assert "intent" not in completed.to_dict()


def test_speech_is_announced_before_it_ends_and_times_outlast_an_update(client):
    with connected(client) as connection:
        append(connection, pcm(PAUSE, PAUSE))
        update(connection, turn_detection={"type": "server_vad", "silence_duration_ms": 2500})
        append(connection, pcm(*TURNS))
        [started] = drain(connection)
        assert 2900 <= started.audio_start_ms <= 3250
        append(connection, pcm(PAUSE, PAUSE))
        assert transcripts(drain(connection)) == [" ".join(FIRST + SECOND)]


def test_a_manual_commit_joins_deltas_and_a_clear_drops_audio(client):
    with connected(client) as connection:
        assert update(connection, turn_detection=None).session.audio.input.turn_detection is None
        append(connection, pcm(tones.speak(["così"])[0]) + b"\0")
        connection.input_audio_buffer.clear()
        connection.input_audio_buffer.commit(event_id="early")
        cleared, refused = drain(connection)
        assert cleared.type == "input_audio_buffer.cleared"
        assert (refused.error.code, refused.error.event_id) == (
            "input_audio_buffer_commit_empty",
            "early",
        )
        append(connection, pcm(*TURNS[:4]))
        connection.input_audio_buffer.commit()
        events = drain(connection)
        assert steps(events) == ["delta", "committed", "added", "done", "delta", "completed"]
        assert events[0].delta + events[4].delta == events[5].transcript == " ".join(FIRST + SECOND)
        assert events[0].item_id == events[5].item_id
        seconds = sum(map(len, TURNS[:4])) / tones.RATE
        assert events[5].usage.seconds == pytest.approx(seconds, abs=0.002)
        append(connection, pcm(PAUSE))
        connection.input_audio_buffer.commit()
        assert transcripts(drain(connection)) == [""]


def test_a_model_that_has_no_vad_at_openai_turns_it_off(client):
    with connected(client) as connection:
        updated = update(connection, transcription={"model": "gpt-live-transcribe"})
        assert updated.session.audio.input.turn_detection is None


@pytest.mark.parametrize(("kind", "codec"), [("audio/pcmu", "mulaw"), ("audio/pcma", "alaw")])
def test_g711_gives_the_words_of_the_same_audio_as_pcm(client, tmp_path, kind, codec):
    tones.write(tmp_path / "a.wav", FIRST)
    ffmpeg("-i", tmp_path / "a.wav", "-ar", 8000, "-f", codec, tmp_path / "law")
    ffmpeg("-f", codec, "-ar", 8000, "-i", tmp_path / "law", "-f", "s16le", tmp_path / "pcm")
    results = []
    for name, form in (("law", {"type": kind}), ("pcm", {"type": "audio/pcm", "rate": 8000})):
        with connected(client) as connection:
            session = {"audio": {"input": {"format": form}}}
            session["include"] = ["item.input_audio_transcription.logprobs"]
            connection.session.update(session=session)
            append(connection, (tmp_path / name).read_bytes())
            connection.input_audio_buffer.commit()
            completed = drain(connection, lambda c: c.recv())[-1]
            results.append((completed.transcript, completed.logprobs))
    assert results[0] == results[1]
    assert results[0][0].endswith("oki")


def test_a_wav_file_gives_its_own_rate(client):
    soundfile.write(file := io.BytesIO(), TURNS[1], tones.RATE, format="WAV")
    with connected(client) as connection:
        for _ in range(2):
            append(connection, file.getvalue())
            connection.input_audio_buffer.commit()
        assert transcripts(drain(connection)) == 2 * [" ".join(FIRST)]


def test_the_beta_client(client):
    openai = openai_for(client)
    openai.websocket_base_url = f"ws://127.0.0.1:{client.base_url.port}/v1"
    options = {"extra_query": {"intent": "transcription"}, "model": "whisper-1"}
    options["websocket_connection_options"] = {"proxy": None}
    with openai.beta.realtime.connect(**options) as connection:
        assert connection.recv().type == "transcription_session.created"
        session = {"input_audio_format": "pcm16", "input_audio_transcription": {"model": "tones"}}
        connection.transcription_session.update(session=session | {"voice": "alloy"})
        updated = connection.recv()
        assert updated.type == "transcription_session.updated"
        assert updated.session.input_audio_transcription.model == "tones"
        assert "'voice'" in updated.warnings[0]
        append(connection, pcm(*TURNS[:3]))
        events = drain(connection, lambda c: c.recv())
    assert steps(events) == [*STEPS[:3], "created", *STEPS[5:]]
    assert transcripts(events) == [" ".join(FIRST)]


def session_update(**fields):
    return {"type": "session.update", "session": fields}


BAD_EVENTS = [
    ({"type": "response.create"}, "invalid_value", "type"),
    ({}, "invalid_value", "type"),
    ({"type": "input_audio_buffer.append"}, "missing_required_parameter", "audio"),
    ({"type": "input_audio_buffer.append", "audio": "é?"}, "invalid_value", "audio"),
    ({"type": "session.update"}, "missing_required_parameter", "session"),
    (session_update(input_audio_format="mp3"), "invalid_value", "session.input_audio_format"),
    (session_update(input_audio_transcription={"model": "no"}), "model_not_found", "model"),
    (session_update(rejection=1), "invalid_value", "session.rejection"),
    (session_update(classes={"name": "lamp"}), "invalid_value", "session.classes"),
    (session_update(classes={"name": ["ka"]}), "invalid_value", "session"),
    (session_update(phrases=["ka"], hotwords=["si"]), "invalid_value", "session"),
]


def test_a_bad_event_gets_an_error_and_changes_nothing(client):
    data = pcm(*TURNS[1:3])
    with websocket(client, "/v1/realtime?model=tones") as socket:

        def send_audio(part):
            audio = base64.b64encode(part).decode()
            socket.send(json.dumps({"type": "input_audio_buffer.append", "audio": audio}))

        def next_of(kind):
            while (event := json.loads(socket.recv(60)))["type"] != kind:
                pass
            return event

        send_audio(data[:20_000])
        for number, (event, code, param) in enumerate(BAD_EVENTS):
            socket.send(json.dumps(event | {"event_id": str(number)}))
            error = next_of("error")["error"]
            assert (error["code"], error["param"], error["event_id"]) == (code, param, str(number))
        for message in ("[]", "{", "[" * 5000, '{"type": "\\ud800"}', b"\xff\0"):
            socket.send(message)
            assert next_of("error")["error"]["code"] == "invalid_json"
        send_audio(data[20_000:])
        assert next_of(f"{TRANSCRIPTION}.completed")["transcript"] == " ".join(FIRST)


def assert_ends(connection, code, close_code):
    assert receive(connection).error.code == code
    with pytest.raises(ConnectionClosed) as closed:
        connection.recv()
    assert closed.value.rcvd.code == close_code


def test_keys_origins_limits_and_last_words(tone_model):
    flags = ["--api-key", "secret", "--max-streams", 1, "--max-seconds", 3]
    with serving("--model", f"tones={tone_model}", *flags) as client:
        with connected(client, key="wrong") as connection:
            assert_ends(connection, "invalid_api_key", 1008)
        with connected(client, "absent", "secret") as connection:
            assert_ends(connection, "model_not_found", 1008)
        with pytest.raises(InvalidStatus, match="403"):
            websocket(client, "/v1/realtime", origin="http://elsewhere.example")
        with connected(client, key="secret") as connection:
            update(connection, turn_detection=None)
            append(connection, pcm(TURNS[1]))
            append(connection, pcm(PAUSE, PAUSE, PAUSE), 10**7)
            assert transcripts([receive(connection) for _ in range(5)]) == [" ".join(FIRST)]
            assert_ends(connection, "limit_exceeded", 1008)
        offered = ["realtime", "openai-insecure-api-key.wrong"]
        with websocket(client, "/v1/realtime", subprotocols=offered) as socket:
            assert json.loads(socket.recv(60))["error"]["code"] == "invalid_api_key"
        offered = ["openai-insecure-api-key.secret", "realtime", "openai-beta.realtime-v1"]
        with websocket(client, "/v1/realtime", subprotocols=offered) as socket:
            assert socket.subprotocol == "realtime"
            assert json.loads(socket.recv(60))["session"]["input_audio_format"] == "pcm16"
            with connected(client, key="secret") as connection:
                assert_ends(connection, "overloaded", 1013)
            audio = base64.b64encode(pcm(TURNS[1])).decode()
            socket.send(json.dumps({"type": "input_audio_buffer.append", "audio": audio}))
            assert json.loads(socket.recv(60))["type"] == "input_audio_buffer.speech_started"
            client.process.terminate()
            last = [json.loads(socket.recv(60)) for _ in range(5)][-1]
            assert last["transcript"] == " ".join(FIRST)
            with pytest.raises(ConnectionClosed):
                socket.recv(60)
            assert socket.close_code == 1012
