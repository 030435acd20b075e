import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from latticework import LatticeFile, read_ngrams
from support import tones
from support.outside import GOLDEN, SAMPLE, SPOKEN, ffmpeg, peer
from support.references import sentence_cost

ROUTE, RESCORE = "/v1/audio/transcriptions", "/v1/lattices/rescore"
AUDIO = {"file": SAMPLE.read_bytes()}


@pytest.fixture(scope="module")
def openai(client):
    return peer("openai").OpenAI(base_url=str(client.base_url.join("/v1")), api_key="unused")


def test_the_openai_client_parses_every_format(openai):
    def create(**fields):
        return openai.audio.transcriptions.create(model="whisper-1", file=SAMPLE, **fields)

    usage = {"type": "duration", "seconds": 4}
    assert create(language="en", temperature=0).to_dict() == {"text": SPOKEN, "usage": usage}
    assert create(response_format="text") == SPOKEN + "\n"
    assert create(response_format="srt").startswith("1\n00:00:00,")
    assert create(response_format="vtt").startswith("WEBVTT\n\n00:00:00.")
    assert [event.type for event in create(stream=True)][-1] == "transcript.text.done"

    verbose = create(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    type(verbose).model_validate(verbose.to_dict())
    assert (verbose.language, verbose.duration) == ("english", pytest.approx(4, abs=0.01))
    assert [word.word for word in verbose.words] == SPOKEN.split()
    assert "".join(segment.text for segment in verbose.segments) == SPOKEN
    assert create(response_format="verbose_json", timestamp_granularities=["segment"]).words is None
    assert "Harbor" in create(extra_body={"hotwords": ["Harbor"]}).text


def test_the_openai_client_gets_models_and_errors(openai):
    assert [model.id for model in openai.models.list()] == ["en-us", "tones", "whisper-1"]
    assert openai.models.retrieve("tones").id == "tones"
    with pytest.raises(peer("openai").NotFoundError) as caught:
        openai.audio.transcriptions.create(model=str(GOLDEN / "model-1"), file=SAMPLE)
    assert (caught.value.code, caught.value.param) == ("model_not_found", "model")


@pytest.mark.parametrize(
    ("files", "fields", "cause"),
    [
        ({"file": b""}, {}, "is empty"),
        ({"file": b"prose"}, {}, "is not audio"),
        ({"file": AUDIO["file"][:9000]}, {}, "truncated"),
        ({"audio": b"x"}, {}, "'file': Field required"),
        (AUDIO, {"response_format": "xml"}, "'response_format'"),
        (AUDIO, {"lm_weight": "nan"}, "'lm_weight'"),
        (AUDIO, {"hotwords": '["a", 1]'}, "JSON array of strings"),
        (AUDIO, {"hotwords": "x /Q/"}, "model's phones"),
        (AUDIO, {"nbest": 2, "response_format": "srt"}, "Only json"),
    ],
)
def test_a_bad_request_gets_its_cause(client, files, fields, cause):
    reply = client.post(ROUTE, files=files, data=fields)
    assert reply.status_code == 400
    assert cause in reply.json()["error"]["message"]


@pytest.mark.parametrize(
    "hotwords", ["Harbor, zebra", "zebra\r\nHarbor", '["Harbor"]', ["zebra", "Harbor"]]
)
def test_hotwords_in_any_notation(client, hotwords):
    assert "Harbor" in client.post(ROUTE, files=AUDIO, data={"hotwords": hotwords}).json()["text"]


def test_telephone_audio_gets_a_warning(client):
    data = ffmpeg("-i", SAMPLE, "-ar", 8000, "-c:a", "pcm_mulaw", "-f", "wav", "-")
    reply = client.post(ROUTE, files={"file": data})
    assert "8000 Hz" in reply.json()["warnings"][0] == reply.headers["latticework-warning"]


def test_a_first_pass_lattice_rescored_equals_all_passes(client):
    fields = {"nbest": 5, "trace": True}
    whole = client.post(ROUTE, files=AUDIO, data=fields).json()
    first = client.post(ROUTE, files=AUDIO, data={"passes": "first", "lattice": True}).json()
    files = {"lattice": json.dumps(first["lattice"]).encode(), **AUDIO}
    rescored = client.post(RESCORE, files=files, data=fields).json()
    assert list(whole["trace"][0]["passes"]) == ["first", "language", "acoustic"]
    assert rescored["trace"] == whole["trace"]
    assert [a["text"] for a in rescored["nbest"]] == [a["text"] for a in whole["nbest"]]
    assert len(whole["nbest"]) > 1
    other = client.post(
        RESCORE, files={"lattice": files["lattice"]}, data={"model": "tones"}
    ).json()
    assert "lacks most of the lattice's words" in other["warnings"][0]


def test_a_language_model_is_chosen_by_name(client, tmp_path):
    audio = {"file": tones.write(tmp_path / "a.wav", ["si", "ka"]).read_bytes()}
    first = client.post(ROUTE, files=audio, data={"model": "tones", "lattice": True}).json()
    files = {"lattice": json.dumps(first["lattice"]).encode()}
    reply = client.post(RESCORE, files=files, data={"lm": "golden"}).json()
    [lattice] = LatticeFile.read(io.BytesIO(json.dumps(reply["lattice"]).encode()), "").lattices
    expected = sentence_cost(read_ngrams(GOLDEN / "lm-1.arpa"), ["si", "ka"])
    assert lattice.arcs.language[lattice.best_path().arcs].sum() == pytest.approx(
        expected, abs=1e-3
    )
    assert (
        client.post(RESCORE, files=files, data={"lm": str(GOLDEN / "lm-1.arpa")}).status_code == 404
    )


def test_bad_and_oversized_lattices_are_refused(client):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("header.npy", bytes(5 << 20))
    golden = (GOLDEN / "lattice-1.lattice.npz").read_bytes()
    cases = [(golden, 200), (golden[:-40], 400), (b"[]", 400), (b"", 400), (bomb.getvalue(), 413)]
    for data, status in cases:
        assert client.post(RESCORE, files={"lattice": data}).status_code == status


def test_the_api_docs_need_no_outside_assets(client):
    assert "http" not in client.get("/docs").text
    assert "hotwords" in client.get("/openapi.json").text


def test_schemathesis_finds_no_server_error(client, tmp_path):
    peer("schemathesis")
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        str(client.base_url.join("/openapi.json")),
    ]
    command += [
        "--checks",
        "not_a_server_error,response_schema_conformance,status_code_conformance",
    ]
    result = subprocess.run(
        [*command, "--max-examples", "60", "--seed", "1"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout
