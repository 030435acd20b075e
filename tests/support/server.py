"""A real `latticework serve` on the loopback interface."""

import socket
import subprocess
import time
from contextlib import contextmanager

import httpx
from websockets.sync.client import connect

from support.outside import COMMAND


@contextmanager
def serving(*arguments, **options):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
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


def websocket(client, path="/"):
    return connect(f"ws://127.0.0.1:{client.base_url.port}{path}", proxy=None)


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"latticework_{name}"))


def until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError
