"""`intent` and `slots` in every kind of reply, and `rejection` and `classes` in every request."""

import base64
import json

import numpy as np
import pytest
from fastapi.testclient import TestClient

from latticework import Recognizer
from latticework.decoder.pipeline import Pipeline
from latticework.models.commands import Intent
from latticework.service.http.app import create_app
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.settings import Settings
from support import tones
from support.outside import peer
from support.server import ROUTE, wav

COMMAND, OTHER = tones.speak(["kaso", "oki"])[0], tones.speak(["si"])[0]
SLOTS = {"name": "<b>lamp</b>", "level": 50, "area": None}
CLASSES = {"name": ["ka", {"in": "si", "out": 2, "context": {"domain": "light"}}], "area": []}


@pytest.fixture
def app(tone_model):
    return TestClient(create_app(Settings(model=[str(tone_model)])))


@pytest.fixture
def _intents(monkeypatch):
    commands = {"kaso oki": Intent("TurnOn", SLOTS)}
    monkeypatch.setattr(Recognizer, "has_intents", True)
    monkeypatch.setattr(Pipeline, "_intent", lambda self, segment: commands.get(segment.text))


@pytest.fixture
def chosen(app, monkeypatch):
    """The options of each request. Their classes are then dropped, as the model has none."""
    seen = []

    def with_defaults(recognizer, options):
        seen.append(options)
        return type(options)(phrases=options.phrases, rejection=options.rejection)

    monkeypatch.setattr(app.app.state.service, "with_defaults", with_defaults)
    monkeypatch.setitem(vars(app.app.state.service.settings), "rejection", 0.25)
    return seen


def pcm(samples):
    return (samples * 32767).astype("<i2").tobytes()


def vosk_final(app, samples, **config):
    with app.websocket_connect("/") as socket:
        socket.send_json({"config": config})
        socket.send_bytes(pcm(samples))
        if "error" in (reply := socket.receive_json()):
            return reply
        socket.send_json({"eof": 1})
        return socket.receive_json()


def realtime_completed(app, samples, **session):
    given = {"format": {"type": "audio/pcm", "rate": tones.RATE}, "turn_detection": None}
    with app.websocket_connect("/v1/realtime") as socket:
        socket.send_json(
            {"type": "session.update", "session": {"audio": {"input": given}, **session}}
        )
        audio = base64.b64encode(pcm(samples)).decode()
        socket.send_json({"type": "input_audio_buffer.append", "audio": audio})
        socket.send_json({"type": "input_audio_buffer.commit"})
        while not (event := socket.receive_json())["type"].endswith(("completed", "error")):
            pass
        return event


def every_reply(app, samples):
    for kind in ("json", "verbose_json", "diarized_json"):
        yield app.post(ROUTE, files=wav(samples), data={"response_format": kind}).json()
    events = app.post(ROUTE, files=wav(samples), data={"stream": True}).text
    yield json.loads(events.rpartition("data: ")[2])
    yield vosk_final(app, samples)
    yield vosk_final(app, samples, max_alternatives=2)
    yield realtime_completed(app, samples)


@pytest.mark.usefixtures("_intents")
@pytest.mark.parametrize(
    ("samples", "intent", "slots"),
    [(COMMAND, "TurnOn", SLOTS), (OTHER, None, {}), (np.zeros(8000), None, {})],
)
def test_a_model_with_intents_always_gives_both_fields(app, samples, intent, slots):
    for reply in every_reply(app, samples):
        assert (reply["intent"], reply["slots"]) == (intent, slots)


def test_other_models_give_neither(app):
    for reply in every_reply(app, COMMAND):
        assert not reply.keys() & {"intent", "slots", "error"}


@pytest.mark.usefixtures("_intents")
def test_a_pause_does_not_cut_a_command_that_the_client_commits(app):
    pause = np.random.default_rng(1).normal(0, 0.003, tones.RATE)
    samples = np.concatenate([tones.speak(["kaso"])[0], pause, tones.speak(["oki"])[0]])
    assert realtime_completed(app, samples)["intent"] == "TurnOn"


def test_the_fields_reach_the_search(app, chosen):
    app.post(
        ROUTE, files=wav(OTHER), data={"rejection": 0, "classes": "\ufeff" + json.dumps(CLASSES)}
    )
    vosk_final(app, OTHER, rejection=0, classes=CLASSES)
    assert [(options.rejection, options.classes) for options in chosen] == 2 * [(0, CLASSES)]
    realtime_completed(app, OTHER, rejection=0, classes=CLASSES)
    assert (chosen[-1].rejection, chosen[-1].classes) == (0, CLASSES)


def test_the_servers_rejection_is_the_default_except_for_a_phrase_list(app, chosen):
    app.post(ROUTE, files=wav(OTHER))
    vosk_final(app, OTHER)
    vosk_final(app, OTHER, phrase_list=["ka"])
    vosk_final(app, OTHER, phrase_list=["ka"], rejection=0.75)
    assert [options.rejection for options in chosen] == [0.25, 0.25, 0, 0.75]


def test_the_classes_that_openais_client_flattens(client, app, chosen):
    openai, sent = peer("openai"), []

    def keep(request):
        sent.append((request.read(), request.headers["content-type"]))

    http = openai.DefaultHttpxClient(event_hooks={"request": [keep]}, trust_env=False)
    sender = openai.OpenAI(base_url=f"{client.base_url}/v1", api_key="none", http_client=http)
    plain = {"name": ["ka, si", "oki"], "area": ["si"]}
    for classes in (plain, CLASSES):
        with pytest.raises(openai.BadRequestError):
            sender.audio.transcriptions.create(
                model="tones", **wav(OTHER), extra_body={"classes": classes}
            )
    good, bad = (
        app.post(
            ROUTE,
            content=body.replace(b"\r\ntones\r\n", b"\r\nwhisper-1\r\n"),
            headers={"content-type": kind},
        ).json()
        for body, kind in sent
    )
    assert [options.classes for options in chosen] == [plain]
    assert "warnings" not in good
    assert bad["error"]["param"] == "classes"


@pytest.mark.parametrize(
    "fields",
    [
        *({"rejection": value} for value in (1, -0.1, "nan", "high")),
        *({"classes": value} for value in (["ka"], "ka", {"name": "ka"}, {"name": [1, None]})),
        {"classes": {"name": [{"in": "ka", "out": float("nan")}]}},
        {"classes": {"name": ["\ud800"]}},
        {"classes": {"name": ["ka"]}},
        {"classes": {"name": ["ka"]}, "hotwords": ["si"]},
    ],
)
def test_a_bad_field_is_the_clients_error(app, fields):
    form = fields | ({"classes": json.dumps(fields["classes"])} if "classes" in fields else {})
    assert app.post(ROUTE, files=wav(OTHER), data=form).status_code == 400
    with app.websocket_connect("/") as socket:
        socket.send_text(json.dumps({"config": fields}))
        socket.send_bytes(pcm(OTHER))
        assert socket.receive_json()["error"]["code"] == "invalid_value"


def test_a_stream_keeps_its_recogniser_when_the_models_are_replaced(app, monkeypatch):
    with app.websocket_connect("/") as socket:
        socket.send_bytes(pcm(OTHER))
        socket.receive_json()
        monkeypatch.setattr(Catalog, "or_default", lambda self, name: None)
        socket.send_json({"config": {"pause": 5}})
        socket.send_bytes(pcm(COMMAND))
        assert socket.receive_json()["text"] == "si"
        socket.send_json({"eof": 1})
        assert socket.receive_json()["text"] == "kaso oki"
