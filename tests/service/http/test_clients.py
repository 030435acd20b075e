"""Clients that are slow, that send much at once, or that vanish; and how their streams end."""

import json
import select
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from support import tones
from support.server import (
    ROUTE,
    bare_socket,
    begin_upload,
    metric,
    request_bytes,
    serving,
    until,
    wav,
    websocket,
)

SPEECH = tones.speak(["kaso", "oki"])[0]
PCM = (SPEECH * 32767).astype("<i2").tobytes()
UNENDING = '{"config": {"pause": 20}}'


@pytest.fixture(scope="module")
def server(tone_model):
    flags = ["--jobs", 1, "--queue", 1, "--idle-seconds", 2, "--max-streams", 3]
    with serving("--model", tone_model, *flags) as client:
        yield client


def rest_of(stream):
    replies = []
    with suppress(ConnectionClosed):
        while True:
            replies.append(json.loads(stream.recv(30)))
    return replies


def trickle_until_closed(connections, byte):
    """Send a byte now and then, and return all that each connection receives."""
    received, still_open = dict.fromkeys(connections, b""), set(connections)

    def step():
        for connection in list(still_open):
            try:
                if not select.select([connection], [], [], 0)[0]:
                    connection.sendall(byte)
                elif data := connection.recv(1000):
                    received[connection] += data
                else:
                    still_open.remove(connection)
            except ConnectionError:
                still_open.remove(connection)
        return not still_open

    until(step)
    return list(received.values())


@pytest.mark.parametrize("path", ["/health", "/ready", "/", "/v1/models", "/v1/models/none"])
def test_head_is_get_without_the_body(server, path):
    head, get = server.head(path), server.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert head.headers["content-length"] == str(len(get.content))


def test_slow_clients_hold_no_place_and_are_closed(server):
    with ExitStack() as stack:
        slow = [stack.enter_context(begin_upload(server, wav(SPEECH), 10**6)) for _ in range(3)]
        silent, unfinished, again = (stack.enter_context(bare_socket(server)) for _ in range(3))
        unfinished.sendall(b"GET /health HTTP/1.1\r\nX: ")
        again.sendall(b"GET /health HTTP/1.1\r\nHost: x\r\n\r\nGET /health HTTP/1.1\r\nX: ")
        assert server.post(ROUTE, files=wav(SPEECH)).json()["text"] == "kaso oki"
        replies = trickle_until_closed([*slow, unfinished, again], b"x")
        assert [reply[9:12] for reply in replies] == [b"408", b"408", b"408", b"", b"200"]
        assert silent.recv(1) == b""
    assert metric(server, "requests_admitted") == 0


def test_a_steady_upload_may_outlast_the_idle_time(server):
    data = request_bytes(wav(SPEECH))
    with bare_socket(server) as connection:
        connection.sendall(data[:-6000])
        for end in range(len(data) - 6000, len(data), 400):
            time.sleep(0.2)
            connection.sendall(data[end : end + 400])
        assert connection.recv(12).endswith(b"200")


@pytest.mark.parametrize("stream", ["true", "false"])
def test_a_short_upload_passes_a_long_one_whose_work_stops_with_its_client(server, stream):
    before = metric(server, "audio_seconds_total")
    with begin_upload(server, wav(np.resize(SPEECH, 16_000 * 1200)), stream=stream):
        until(lambda: metric(server, "requests_running") == 1)
        assert server.post(ROUTE, files=wav(SPEECH)).json()["text"] == "kaso oki"
        assert metric(server, "requests_running") == 1
    until(lambda: metric(server, "requests_admitted") == 0)
    assert metric(server, "audio_seconds_total") - before == pytest.approx(len(SPEECH) / 16_000)


def test_a_live_stream_passes_a_large_message_whose_work_stops_with_its_client(server):
    before, large = metric(server, "audio_seconds_total"), (PCM * 1000)[:16_000_000]
    with websocket(server) as bulk:
        for message in (large, PCM, PCM):
            bulk.send(message)
        with websocket(server) as live:
            live.send(PCM)
            live.send('{"eof": 1}')
            assert "kaso oki" in [reply.get("text") for reply in rest_of(live)]
        with pytest.raises(TimeoutError):
            bulk.recv(0)
    until(lambda: metric(server, "streams_open") == 0)
    assert metric(server, "audio_seconds_total") - before < 500


@pytest.mark.parametrize(
    ("last", "error", "code"),
    [
        (None, "timeout", 1008),
        ("hello", "invalid_value", 1008),
        (17 << 20, "limit_exceeded", 1009),
    ],
)
def test_the_last_words_come_before_an_error(server, last, error, code):
    with websocket(server) as stream:
        for message in filter(None, (UNENDING, PCM, last)):
            stream.send(bytes(message) if isinstance(message, int) else message)
        partial, final, refusal = rest_of(stream)
    assert "partial" in partial
    assert (final["text"], refusal["error"]["code"], stream.close_code) == ("kaso oki", error, code)


def test_tiny_messages_keep_a_stream_open_only_while_places_are_plenty(server):
    def still_open(stream):
        stream.send(b"\0\0")
        return "partial" in json.loads(stream.recv(30))

    with websocket(server) as first:
        for _ in range(12):
            time.sleep(0.2)
            assert still_open(first)
        with websocket(server) as second:
            assert still_open(second)
            assert not still_open(first)
