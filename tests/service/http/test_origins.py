import json

import pytest
from fastapi.testclient import TestClient

from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings
from support import tones
from support.server import ROUTE, wav

PAGE, KEY = "http://localhost:5173", {"Authorization": "Bearer key"}
AUDIO = wav(tones.speak(["kaso"])[0])


def client_of(model, **settings):
    app = create_app(Settings(model=[str(model)], **settings))
    return TestClient(app, base_url="http://speech.example:8000")


@pytest.fixture(scope="module")
def closed(tone_model):
    return client_of(tone_model)


def stream_status(client, headers, path="/"):
    try:
        url = f"ws://speech.example:8000{path}"
        with client.websocket_connect(url, headers=dict(headers)) as socket:
            socket.send_text('{"eof": 1}')
            return 200 if json.loads(socket.receive_text()) == {"text": ""} else None
    except Exception as denial:
        return denial.status_code


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Origin": "http://speech.example:8000"}, 200),
        ({"Origin": "ws://SPEECH.example:8000"}, 200),
        ({"Origin": "https://speech.example", "Host": "speech.example"}, 200),
        ({"Origin": "http://speech.example", "Host": "speech.example:80"}, 200),
        ({"Origin": "http://[::1]:8000", "Host": "[::1]:8000"}, 200),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://speech.example:8001", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://speech.example"}, 403),
        ({"Origin": "http://speech.example:80000"}, 403),
        ({"Origin": "http://speech.example.other.example:8000"}, 403),
        ({"Origin": "http://[bad"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": PAGE}, 403),
    ],
)
def test_only_the_servers_own_pages_may_start_work(closed, headers, status):
    reply = closed.post(ROUTE, files=AUDIO, headers=headers)
    assert reply.status_code == stream_status(closed, headers) == status
    assert ("--allow-origin" in reply.text) == (status == 403)
    assert "access-control-allow-origin" not in reply.headers


@pytest.mark.parametrize("path", ["/v1/stream", "/v1/stream/", "/asr/en/", "/page/x", "/health"])
def test_a_stream_may_have_any_path(closed, path):
    assert stream_status(closed, {}, path) == 200
    assert stream_status(closed, {"Origin": PAGE}, path) == 403


@pytest.mark.parametrize("allowed", ["https://other.example:443, HTTP://Localhost:5173/", "*"])
def test_an_allowed_page_can_read_every_reply(tone_model, allowed):
    client = client_of(tone_model, allow_origin=allowed, api_key="key", max_upload_mb=0.2)
    client.headers["Origin"] = PAGE
    asked = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,x-stainless-os",
    }
    replies = [
        preflight := client.options(ROUTE, headers=asked),
        client.get("/v1/models", headers=KEY),
        events := client.post(ROUTE, files=AUDIO, data={"stream": "true"}, headers=KEY),
        client.post(ROUTE, files=AUDIO),
        client.post(ROUTE, files={"file": bytes(300_000)}, headers=KEY),
    ]
    assert [reply.status_code for reply in replies] == [200, 200, 200, 401, 413]
    assert all(reply.headers["access-control-allow-origin"] == PAGE for reply in replies)
    assert all("Origin" in reply.headers["vary"] for reply in replies)
    assert preflight.headers["access-control-allow-headers"] == "authorization,x-stainless-os"
    assert "Latticework-Warning, Retry-After" in events.headers["access-control-expose-headers"]
    assert stream_status(client, KEY) == 200
    assert stream_status(client, KEY | {"Origin": PAGE + "0"}) == (200 if allowed == "*" else 403)
