import pytest

from support import tones
from support.server import serving

ROUTE = "/v1/audio/transcriptions"


@pytest.fixture(scope="module")
def client(tone_model):
    with serving("--model", tone_model) as client:
        yield client


def test_a_file_gives_its_text(client, tmp_path):
    data = tones.write(tmp_path / "a.flac", ["così", "ka"]).read_bytes()
    assert client.post(ROUTE, files={"file": data}).json() == {"text": "così ka"}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"file": b""}, "is empty"),
        ({"file": b"prose"}, "is not audio"),
        ({"audio": b"x"}, "'file'"),
    ],
)
def test_bad_uploads_get_a_4xx_with_the_cause(client, files, cause):
    reply = client.post(ROUTE, files=files)
    assert reply.status_code == 400
    assert cause in reply.json()["error"]["message"]
