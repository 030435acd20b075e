import json

import pytest
from websockets.exceptions import ConnectionClosed

from latticework import word_errors
from support.outside import SAMPLE, SPOKEN, ffmpeg
from support.server import websocket


def converse(client, data, config=None):
    """As vosk-server's clients do: wait for one reply to each chunk."""
    with websocket(client) as socket:
        if config:
            socket.send(json.dumps({"config": config}))
        replies = []
        for message in [*(data[n : n + 8000] for n in range(0, len(data), 8000)), '{"eof" : 1}']:
            socket.send(message)
            replies.append(json.loads(socket.recv(60)))
        with pytest.raises(ConnectionClosed):
            socket.recv(60)
        assert socket.close_code == 1000
    return replies


def pcm(rate, form="s16le"):
    return ffmpeg("-i", SAMPLE, "-af", "apad=pad_dur=1", "-ar", rate, "-f", form, "-")


@pytest.mark.parametrize(
    ("rate", "form", "config"),
    [(16_000, "s16le", None), (48_000, "s16le", {"sample_rate": 48000.0}), (22_050, "wav", None)],
)
def test_partials_then_a_result(client, rate, form, config):
    replies = converse(client, pcm(rate, form), config)
    [result] = [reply for reply in replies[:-1] if "text" in reply]
    assert result["text"] == " ".join(word["word"] for word in result["result"]) == SPOKEN
    assert set(result["result"][0]) == {"conf", "start", "end", "word"}
    assert any(reply.get("partial", "").startswith("the old captain") for reply in replies)
    assert replies[-1] == {"text": ""}


def test_alternatives_and_a_vocabulary_in_any_order(client):
    replies = converse(client, pcm(16_000), {"max_alternatives": 3, "words": False})
    best, second, *_ = next(reply["alternatives"] for reply in replies if "alternatives" in reply)
    assert best == {"confidence": 0, "text": SPOKEN}
    assert second["confidence"] < 0
    replies = converse(
        client, pcm(16_000), {"phrase_list": [" ".join(sorted(SPOKEN.split())), "[unk]"]}
    )
    found = " ".join(reply.get("text", "") for reply in replies)
    assert word_errors([(SPOKEN, found)]).errors <= 1


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        (["hello"], "Invalid JSON"),
        (["{}"], "means nothing"),
        (['{"config": {"sample_rate": "fast"}}'], "config.sample_rate"),
        (['{"config": {"sample_rate": 1}}', b"\0\0"], "sample rate"),
        (['{"config": {"model": "/tmp"}}', b"\0\0"], "no model"),
        ([SAMPLE.read_bytes()], "compressed"),
    ],
)
def test_a_bad_message_gets_its_cause(client, messages, cause):
    with websocket(client, "/v1/stream") as socket:
        for message in messages:
            socket.send(message)
        assert cause in json.loads(socket.recv(60))["error"]["message"]
