import json
import os
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed

from support import tones
from support.server import metric, serving, until, websocket

PCM = (tones.speak(["kaso", "oki"])[0] * 32767).astype("<i2").tobytes()


def speak(stream):
    stream.send('{"config": {"pause": 20}}')
    stream.send(PCM)
    assert "partial" in stream.recv(60)


def assert_ends_with_its_words(stream):
    assert json.loads(stream.recv(60))["text"] == "kaso oki"
    with pytest.raises(ConnectionClosed):
        stream.recv(60)
    assert stream.close_code == 1012


def workers_of(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [int(n) for n in children if "spawn_main" in Path(f"/proc/{n}/cmdline").read_text()]


def test_sigterm_sends_a_streams_last_words(tone_model):
    with serving("--model", tone_model) as client, websocket(client) as stream:
        speak(stream)
        client.process.terminate()
        assert_ends_with_its_words(stream)


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's /proc")
def test_nothing_is_left_of_a_killed_worker_or_a_killed_parent(tone_model, tmp_path):
    options = {"env": os.environ | {"TMPDIR": str(tmp_path)}, "stderr": subprocess.PIPE}
    with serving("--model", tone_model, "--workers", 2, text=True, **options) as client:
        client.headers["Connection"] = "close"
        with suppress(ConnectionClosed), websocket(client) as stream:
            speak(stream)
            assert metric(client, "streams_open") == 1
            for pid in (killed := workers_of(client.process.pid)):
                os.kill(pid, signal.SIGKILL)
            stream.recv(60)
        assert metric(client, "streams_open") == 0

        with websocket(client) as stream:
            speak(stream)
            until(lambda: len(list(tmp_path.glob("latticework-metrics-*/gauge_live*"))) == 2)
            client.process.kill()
            assert_ends_with_its_words(stream)
        log = client.process.stderr.read()  # which ends when the last worker does
    assert all(f"Worker {pid} was ended by signal 9 (SIGKILL)" in log for pid in killed)
    assert "Traceback" not in log
    assert not list(tmp_path.glob("latticework-metrics-*"))
    socket.create_server(("127.0.0.1", client.base_url.port)).close()
