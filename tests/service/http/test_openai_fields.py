"""Each of OpenAI's names, fields and routes is honoured, named in a warning, or refused."""

import io
import math

import numpy as np
import pytest
import soundfile

from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.errors import UnknownModelError
from support import tones
from support.outside import GOLDEN, SAMPLE, SPOKEN, peer

ROUTE = "/v1/audio/transcriptions"
AUDIO = {"file": SAMPLE.read_bytes()}


def wav(*channels):
    size, file = max(map(len, channels)), io.BytesIO()
    padded = [np.pad(channel, (0, size - len(channel))) for channel in channels]
    soundfile.write(file, np.column_stack(padded), tones.RATE, format="WAV")
    return file.getvalue()


TONES = wav(tones.speak(["si", "ka"])[0])


@pytest.fixture(scope="module")
def openai(client):
    return peer("openai").OpenAI(base_url=str(client.base_url.join("/v1")), api_key="unused")


@pytest.fixture
def catalog():
    return Catalog("model", ["en=1", "whisper-german=2", "whisper-small=3"], int)


@pytest.mark.parametrize(
    "name",
    [
        *("gpt-transcribe", "gpt-4o-transcribe-diarize", "gpt-4o-mini-transcribe-2025-12-15"),
        *("whisper", "Whisper-Large-V3", "whisper-small.en", "large-v3-turbo", "tiny.en"),
        *("Systran/faster-whisper-small", "distil-whisper/distil-large-v3.5", "ggml-base.en.bin"),
        *("deepdml/faster-whisper-large-v3-turbo-ct2", "@cf/openai/whisper", "base-int8"),
    ],
)
def test_another_makers_name_gets_the_default_and_a_warning(catalog, name):
    assert catalog.or_default(name) == 1
    assert catalog.warnings(name) == (f"the server has no model '{name}', so 'en' answered.",)


def test_a_loaded_name_wins_and_its_misspelling_or_a_path_is_refused(catalog):
    assert (catalog.or_default("whisper-small"), catalog.or_default("whisper-1")) == (3, 1)
    assert catalog.warnings("whisper-small") == catalog.warnings("whisper-1") == ()
    for name in ("whisper-germn", "whisper-smal", "de", "../whisper", "/srv/whisper", "small-de"):
        with pytest.raises(UnknownModelError):
            catalog.or_default(name)


def test_every_route_takes_such_a_name_and_warns_of_unknown_fields(client):
    name, lattice = "Systran/faster-whisper-small", GOLDEN / "lattice-1.lattice.npz"
    assert client.get(f"/v1/models/{name}").json()["id"] == name
    for route, files in {
        ROUTE: AUDIO,
        "/v1/audio/alignments": AUDIO | {"text": SPOKEN.encode()},
        "/v1/lattices/rescore": {"lattice": lattice.read_bytes()},
    }.items():
        reply = client.post(route, files=files, data={"model": name, "modl": "x"})
        model, field, *_ = reply.json()["warnings"]
        assert "'en-us' answered" in model
        assert "'modl' (did you mean 'model'?)" in field
        assert reply.headers.get_list("latticework-warning")[:2] == [model, field]


def test_keywords_join_hotwords(openai):
    reply = openai.audio.transcriptions.create(
        model="whisper-1", file=SAMPLE, keywords=["Harbor"], extra_body={"hotwords": "Captain"}
    )
    assert {"Harbor", "Captain"} <= set(reply.text.split())
    assert "warnings" not in reply.to_dict()


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"hotword": "si"}, "'hotword' (did you mean 'hotwords'?)"),
        ({"prompt": "si"}, "'prompt'"),
        ({"known_speaker_names[]": "agent"}, "known_speaker_names"),
        ({"chunking_strategy[threshold]": "0.2"}, "chunking_strategy[threshold]"),
        ({"include[]": "speakers"}, "'include'"),
        ({"include[]": "logprobs", "response_format": "srt"}, "'include'"),
        ({"timestamp_granularities[]": "word"}, "verbose_json"),
        ({"stream": True, "response_format": "srt"}, "not srt"),
        ({"language": "it", "languages[]": "de"}, "'languages'"),
        ({"languages[]": ["it", "de"]}, "'languages'"),
        ({"é" * 500: "x"}, "unknown"),
        ({"temperature": 0.2, "chunking_strategy": "auto", "other": "", "prompt": ""}, None),
    ],
)
def test_a_field_without_effect_is_named(client, fields, named):
    reply = client.post(ROUTE, files={"file": TONES}, data={"model": "tones", **fields})
    assert "si ka" in reply.text
    warning = reply.headers.get("latticework-warning")
    assert named in warning if named else warning is None


@pytest.mark.parametrize(("languages", "warns"), [(["de"], True), (["de", "en"], False)])
def test_languages_are_checked_as_language_is(client, languages, warns):
    reply = client.post(ROUTE, files={"file": wav(np.zeros(800))}, data={"languages[]": languages})
    assert ("language is 'en'" in reply.text) == warns


def test_a_list_may_have_a_field_for_each_of_its_words(client):
    def post(count):
        fields = {"model": "tones", "hotwords[]": ["ka"] * count}
        return client.post(ROUTE, files={"file": TONES}, data=fields)

    assert post(5000).json()["text"] == "si ka"
    assert post(10_001).json()["error"]["code"] == "limit_exceeded"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of the route, at OpenAI
def test_only_an_english_model_translates_by_transcribing(openai):
    assert openai.audio.translations.create(model="whisper-1", file=SAMPLE).text == SPOKEN
    with pytest.raises(peer("openai").BadRequestError, match=ROUTE):
        openai.audio.translations.create(model="tones", file=TONES)


def test_speech_synthesis_is_refused_by_name(openai):
    with pytest.raises(peer("openai").NotFoundError, match="no speech synthesis"):
        openai.audio.speech.create(model="tts-1", voice="alloy", input="si")


def test_logprobs_spell_the_text_and_are_the_words_confidences(openai):
    def create(**fields):
        audio = wav(tones.speak(["così", "ka"])[0])
        return openai.audio.transcriptions.create(model="tones", file=audio, **fields)

    reply, words = create(include=["logprobs"]), create(response_format="verbose_json").words
    type(reply).model_validate(reply.to_dict())
    assert [token.token for token in reply.logprobs] == ["così", " ka"]
    assert reply.logprobs[0].bytes == [99, 111, 115, 195, 172]
    found = [math.exp(token.logprob) for token in reply.logprobs]
    assert found == pytest.approx([word.confidence for word in words], abs=1e-3)
    for event in create(include=["logprobs"], stream=True):
        assert [t.to_dict() for t in event.logprobs] == [t.to_dict() for t in reply.logprobs]


def test_channels_are_speakers_and_one_label_is_no_finding(openai):
    def create(audio, **fields):
        return openai.audio.transcriptions.create(
            model="tones", file=audio, response_format="diarized_json", **fields
        )

    second = np.concatenate([np.zeros(2 * tones.RATE), tones.speak(["oki"])[0]])
    call, separate = wav(tones.speak(["si", "ka"])[0], second), {"channels": "separate"}
    reply = create(call, extra_body=separate)
    peer("openai.types.audio").TranscriptionDiarized.model_validate(reply.to_dict())
    assert [(s.speaker, s.text) for s in reply.segments] == [("A", "si ka"), ("B", "oki")]
    assert "warnings" not in reply.to_dict()
    _, *segments, done = create(call, extra_body=separate, stream=True)
    assert [s.to_dict() for s in segments] == [s.to_dict() for s in reply.segments]
    assert done.text == "si ka oki"
    assert "same speaker" in create(TONES, extra_body=separate).warnings[0]
    events = create(TONES, extra_body=separate, stream=True)
    assert "same speaker" in events.response.headers["latticework-warning"]
