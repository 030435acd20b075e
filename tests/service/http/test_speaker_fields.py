"""Which requests tell the speakers apart, and how the replies show them."""

import pytest
from fastapi.testclient import TestClient

from latticework import Recognizer
from latticework.decoder.lattice.words import Word
from latticework.decoder.transcript import Segment, Transcript, Turn
from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings
from support import tones
from support.outside import peer
from support.server import ROUTE, wav

AUDIO = {"file": ("my talk.wav", b"")}


@pytest.fixture(scope="module")
def app(tone_model):
    return TestClient(create_app(Settings(model=[str(tone_model)])))


@pytest.fixture
def _two_voices(monkeypatch):
    def transcribe(self, audio, options, on_part=None, **_):
        names = "AB" if options.diarize else (None, None)
        segments = [
            Segment(n, n + 1, (Word(word, n, n + 1, 1, name),), speaker=name)
            for n, (word, name) in enumerate(zip(("ka", "si"), names, strict=True))
        ]
        for segment in segments if on_part else ():
            on_part(Transcript.of([segment]))
        turns = tuple(Turn(s.start, s.end, s.speaker) for s in segments if s.speaker)
        return Transcript(tuple(segments), 2, turns=turns)

    monkeypatch.setattr(Recognizer, "transcribe", transcribe)


@pytest.mark.usefixtures("_two_voices")
@pytest.mark.parametrize(
    ("fields", "speakers"),
    [
        ({}, ""),
        ({"diarize": True}, "AB"),
        ({"num_speakers": 2, "response_format": "verbose_json"}, "AB"),
        ({"response_format": "diarized_json"}, "AB"),
        ({"response_format": "diarized_json", "channels": "separate"}, "A"),
        ({"response_format": "diarized_json", "channels": "separate", "diarize": True}, "AB"),
    ],
)
def test_what_implies_diarize(app, fields, speakers):
    reply = app.post(ROUTE, files=AUDIO, data=fields).json()
    assert "".join(segment["speaker"] for segment in reply.get("segments", ())) == speakers


@pytest.mark.usefixtures("_two_voices")
def test_rttm_has_the_name_of_the_file(app):
    reply = app.post(ROUTE, files=AUDIO, data={"response_format": "rttm"})
    assert reply.text.splitlines()[1] == "SPEAKER my_talk 1 1.000 1.000 <NA> <NA> B <NA> <NA>"


@pytest.mark.usefixtures("_two_voices")
def test_openais_client(app):
    client = peer("openai").OpenAI(base_url=f"{app.base_url}/v1", api_key="-", http_client=app)

    def create(**fields):
        return client.audio.transcriptions.create(
            model="whisper-1", file=b"-", response_format="diarized_json", **fields
        )

    reply = create(chunking_strategy="auto")
    peer("openai.types.audio").TranscriptionDiarized.model_validate(reply.to_dict())
    assert [(s.speaker, s.text) for s in reply.segments] == [("A", "ka"), ("B", "si")]
    assert "warnings" not in reply.to_dict()
    events = [e.to_dict() for e in create(stream=True) if e.type == "transcript.text.segment"]
    assert events == [segment.to_dict() for segment in reply.segments]
    known = create(known_speaker_names=["Ann"], known_speaker_references=["data:audio/wav;base64,"])
    [warning] = known.warnings
    assert "'known_speaker_references' are not used" in warning


def test_an_alignment_has_speakers(app):
    files = wav(tones.speak(["kaso", "si", "oki"])[0])
    reply = app.post("/v1/audio/alignments", files=files, data={"text": "Q: kaso si\nA: oki"})
    words = [(word["speaker"], word["start"] is None) for word in reply.json()["words"]]
    assert words == [(None, True), ("Q", False), ("Q", False), (None, True), ("A", False)]
