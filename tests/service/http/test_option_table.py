"""Every option, with every kind of model, on every route: it works, or is the client's error."""

import io
import json

import numpy as np
import pytest
import soundfile
from fastapi.testclient import TestClient

from latticework import build_graph, ctc_model, import_kaldi
from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings
from support import kaldi, tiny, tones
from support.outside import GOLDEN, SAMPLE

SAMPLES = soundfile.read(SAMPLE, dtype="int16", frames=12_000)[0]
WHISPER = GOLDEN / "whisper-1" / "model"
SHARED = [
    {},
    {"hotwords": ["ka", "kasi"], "hotword_boost": 2},
    {"passes": "first"},
    {"passes": "acoustic", "preset": "fast"},
    {"passes": "language"},
    {"language": "de", "prompt": "ka"},
    {"rejection": 0.9},
]
UPLOADS = [
    *SHARED,
    {"phrases": ["ka si"], "nbest": 2, "lattice": True},
    {"hotwords": ["ka"], "stream": True, "include[]": "logprobs"},
    {"nbest": 3, "trace": True, "lm_weight": 2, "word_penalty": 1},
    {"channels": "separate", "response_format": "diarized_json"},
    {"response_format": "verbose_json"},
    {"classes": '{"name": ["ka"]}'},
]
CONFIGS = [
    *SHARED,
    {"phrase_list": ["ka si"], "max_alternatives": 2},
    {"task": "translate"},
    {"classes": {"name": ["ka"]}},
]
RESCORINGS = [{}, {"lm": "other"}, {"passes": "acoustic", "trace": True}, {"passes": "language"}]


def with_grammar(model, folder):
    (folder / "grammar").write_text("public <s> = (ka | si)+;")
    build_graph(model, folder / "model", grammar=folder / "grammar")
    return folder / "model"


def imported(folder):
    system = kaldi.write_system(folder / "exp", np.eye(3, 39), np.full((3, 39), 50.0))
    (system / "mfcc.conf").write_text("--use-energy=false\n")
    return import_kaldi(system, folder / "model").folder


KINDS = {
    "gmm": lambda folder: GOLDEN / "model-1-adaptive",
    "gmm-grammar": lambda folder: with_grammar(GOLDEN / "model-1", folder),
    "imported": imported,
    "features-only": lambda folder: GOLDEN / "imported-1",
    "precomputed": lambda folder: (
        ctc_model(["<pad>", "|", *"aìckosi"], GOLDEN / "lm-1.arpa").folder
    ),
    "ctc": tiny.write_ctc,
    "ctc-grammar": lambda folder: with_grammar(tiny.write_ctc(folder / "ctc"), folder),
    "whisper": lambda folder: WHISPER,
    "whisper-grammar": lambda folder: with_grammar(WHISPER, folder),
}


def wav(samples):
    soundfile.write(file := io.BytesIO(), samples, tones.RATE, format="WAV")
    return file.getvalue()


def serve(model):
    settings = Settings(model=[f"m={model}"], lm=[f"other={GOLDEN / 'lm-1.arpa'}"])
    return TestClient(create_app(settings))


def stream_status(client, config):
    with client.websocket_connect("/") as socket:
        socket.send_json({"config": config})
        for message in ({"bytes": SAMPLES.tobytes()}, {"text": '{"eof": 1}'}):
            socket.send({"type": "websocket.receive", **message})
            if "error" in (reply := socket.receive()).get("text", "error"):
                break
        return (reply if "code" in reply else socket.receive())["code"]


@pytest.mark.parametrize("kind", KINDS)
def test_no_option_is_a_fault_of_the_server(kind, tmp_path):
    model, audio = KINDS[kind](tmp_path), {"file": wav(SAMPLES)}
    client, replies = serve(model), []

    def post(route, files, fields):
        reply = client.post(f"/v1/{route}", files=files, data=fields)
        assert str(model) not in reply.text
        assert "internal_error" not in reply.text, (route, list(files), fields)
        assert reply.status_code in (200, 400), (route, fields)
        replies.append(reply)

    post("audio/transcriptions", audio, {"lattice": True})
    lattices = [(GOLDEN / "lattice-1.lattice.npz").read_bytes()]
    if own := replies[0].json().get("lattice"):
        lattices.append(json.dumps(own).encode())
    assert bool(own) == (kind not in ("features-only", "precomputed"))
    for fields in UPLOADS:
        post("audio/transcriptions", audio, fields)
    for fields in UPLOADS[:2]:
        post("audio/translations", audio, fields)
    for fields in ({}, {"language": "de", "response_format": "textgrid"}, {"exact": True}):
        post("audio/alignments", audio, {"text": "ka si 2", **fields})
    for lattice in lattices:
        for fields in RESCORINGS:
            post("lattices/rescore", {"lattice": lattice}, fields)
            post("lattices/rescore", {"lattice": lattice, **audio}, fields)
    for config in CONFIGS:
        assert stream_status(client, config) in (1000, 1008), config


def test_a_refusal_has_the_command_lines_explanation(tmp_path):
    client, audio = serve(imported(tmp_path)), {"file": wav(SAMPLES)}
    reply = client.post("/v1/audio/transcriptions", files=audio, data={"hotwords": "ka"})
    assert reply.status_code == 400
    assert reply.json()["error"]["message"].startswith("The model was imported with a finished")
