import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from latticework.frontend.audio.reading import read_audio
from support import tones
from support.outside import SAMPLE, run
from support.server import ROUTE, begin_upload, metric, serving, until, wav, websocket


def test_keys_limits_and_private_logs(tone_model):
    settings = {
        "API_KEY": "first, second",
        "MAX_SECONDS": "1",
        "MAX_UPLOAD_MB": "0.5",
        "MAX_STREAMS": "1",
    }
    env = os.environ | {f"LATTICEWORK_{name}": value for name, value in settings.items()}
    flags = ["--model", tone_model, "--max-seconds", 5, "--idle-seconds", 2]
    audio = wav(tones.speak(["kaso", "oki"])[0])
    with serving(*flags, env=env, stderr=subprocess.PIPE, text=True) as client:
        for headers in ({}, {"Authorization": "Bearer firs"}):
            assert client.post(ROUTE, files=audio, headers=headers).status_code == 401
        with websocket(client) as stream:
            assert json.loads(stream.recv(30))["error"]["code"] == "invalid_api_key"

        client.headers["Authorization"] = "Bearer second"
        assert (
            client.post(ROUTE, files={"file": ("kaso.wav", audio["file"])}).json()["text"]
            == "kaso oki"
        )
        assert client.get("/v1/kaso?kaso").status_code == 404
        assert "limit of 5 seconds" in client.post(ROUTE, files=wav(np.zeros(96_000))).text
        assert client.post(ROUTE, files={"file": bytes(600_000)}).status_code == 413
        chunked = httpx.Request("POST", ROUTE, files={"file": bytes(600_000)})
        headers = {"Content-Type": chunked.headers["content-type"]}
        assert (
            client.post(ROUTE, content=iter([chunked.read()]), headers=headers).status_code == 413
        )
        with websocket(client, "/?api_key=first") as stream:
            until(lambda: metric(client, "streams_open") == 1)
            with websocket(client, "/?api_key=first") as another:
                assert "limit of 1 open streams" in another.recv(30)
            assert "idle" in stream.recv(30)
        assert metric(client, 'requests_total{route="/v1/audio/transcriptions",status="413"') == 3

        client.process.terminate()
        log = client.process.stderr.read()
    assert f"{ROUTE} 200" in log
    assert not any(secret in log for secret in ("kaso", "first", "second", "Traceback"))


@pytest.mark.usefixtures("english")
def test_the_queue_is_bounded_work_stops_with_its_client_and_shutdown_waits():
    speech = read_audio(SAMPLE)
    with serving("--jobs", 1, "--queue", 1, "--idle-seconds", 3) as client:
        with begin_upload(client, wav(np.tile(speech, 400))):
            until(lambda: metric(client, "requests_running") == 1)
            with begin_upload(client, wav(np.tile(speech, 400))):
                until(lambda: client.get("/ready").status_code == 503)
                refused = client.post(ROUTE, files=wav(speech[:800]))
                assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
                assert (client.get("/ready").status_code, client.get("/health").status_code) == (
                    503,
                    200,
                )
        until(lambda: metric(client, "requests_admitted") == 0)
        assert metric(client, "audio_seconds_total") == 0

        with begin_upload(client, wav(speech[:800]), declared=10**6) as stalled:
            assert b" 408 " in stalled.recv(100)

        with begin_upload(client, wav(np.tile(speech, 10))) as connection:
            until(lambda: metric(client, "requests_running") == 1)
            client.process.send_signal(signal.SIGTERM)
            assert b"captain" in connection.makefile("rb").read()
        client.process.wait(30)


def test_workers_give_the_replies_of_one_and_share_their_metrics(tone_model):
    sentences = tones.sentences(16, seed=5)
    with serving("--model", tone_model, "--workers", 2) as client, ThreadPoolExecutor(8) as pool:
        replies = pool.map(
            lambda words: client.post(ROUTE, files=wav(tones.speak(words)[0])), sentences
        )
        assert [reply.json()["text"].split() for reply in replies] == sentences
        until(lambda: metric(client, f'requests_total{{route="{ROUTE}"') == 16)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--queue", "-1"], 2, "LATTICEWORK_QUEUE"),
        (["--allow-origin", "localhost:5173/app"], 2, "is not an origin"),
        (["--api-key", ""], 2, "--api-key"),
        (["--model", "nowhere", "--port", "0"], 1, "is not a model"),
    ],
)
def test_bad_settings_stop_the_server(arguments, status, message):
    assert message in run("serve", *arguments, status=status).stderr


def test_a_port_in_use_is_named(client):
    assert (
        "another --host or --port" in run("serve", "--port", client.base_url.port, status=1).stderr
    )
