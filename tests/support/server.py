"""A real `latticework serve` on the loopback interface."""

import io
import socket
import subprocess
import time
from contextlib import contextmanager

import httpx
import soundfile
from websockets.sync.client import connect

from support.outside import COMMAND

ROUTE = "/v1/audio/transcriptions"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def serving(*arguments, **options):
    port = free_port()
    command = [*COMMAND, "serve", "--port", str(port), *map(str, arguments)]
    with (
        subprocess.Popen(command, **options) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as client,
    ):
        try:
            _wait_until_ready(client, process)
            client.process = process
            yield client
        finally:
            process.terminate()


def _wait_until_ready(client, process):
    for _ in range(3000):
        assert process.poll() is None, "the server stopped"
        try:
            if client.get("/health").status_code == 200:
                return
        except httpx.TransportError:
            pass
        time.sleep(0.1)
    raise TimeoutError


def websocket(client, path="/", **options):
    return connect(f"ws://127.0.0.1:{client.base_url.port}{path}", proxy=None, **options)


def wav(samples):
    soundfile.write(file := io.BytesIO(), samples, 16_000, format="WAV")
    return {"file": file.getvalue()}


def bare_socket(client):
    return socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30)


def request_bytes(files, declared=None, **fields):
    request = httpx.Request("POST", ROUTE, files=files, data=fields)
    body, kind = request.read(), request.headers["content-type"]
    lines = [f"POST {ROUTE} HTTP/1.1", "Host: x", f"Content-Type: {kind}"]
    lines += [f"Content-Length: {declared or len(body)}", "", ""]
    return "\r\n".join(lines).encode() + body


def begin_upload(client, files, declared=None, **fields):
    """A request on a bare socket, which the test can leave unfinished or abandon."""
    connection = bare_socket(client)
    connection.sendall(request_bytes(files, declared, **fields))
    return connection


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"latticework_{name}"))


def until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError
