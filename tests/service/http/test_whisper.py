"""OpenAI's and Vosk's protocols with Whisper, and events that are sent during the decoding."""

import io
import json
import threading

import numpy as np
import pytest
import soundfile
import uvicorn
from websockets.sync.client import connect

from latticework import Samples
from latticework.decoder.pipeline import Pipeline
from latticework.service.http.app import create_app
from latticework.service.runtime.settings import Settings
from support.outside import SAMPLE, SPOKEN, WHISPER, corpus, peer
from support.server import until

SPEECH = soundfile.read(SAMPLE, dtype="int16")[0]


@pytest.fixture(scope="module")
def port(whisper, english):
    """A server in this process, so that a test can hold its decoding back."""
    app = create_app(Settings(model=[WHISPER, "en-us"]))
    server = uvicorn.Server(uvicorn.Config(app, host="127.0.0.1", port=0, log_config=None))
    (thread := threading.Thread(target=server.run, daemon=True)).start()
    until(lambda: server.started)
    yield server.servers[0].sockets[0].getsockname()[1]
    server.should_exit = True
    thread.join()


@pytest.fixture(scope="module")
def audio(port):
    url = f"http://127.0.0.1:{port}/v1"
    return peer("openai").OpenAI(base_url=url, api_key="unused", max_retries=0, timeout=60).audio


@pytest.fixture
def german():
    return corpus("everyday/languages/de") / "common_voice_de_18415389.opus"


def twice():
    file = io.BytesIO()
    samples = np.concatenate([SPEECH, np.zeros(48_000, np.int16), SPEECH])
    soundfile.write(file, samples, 16_000, format="WAV")
    return file.getvalue()


def test_the_language_is_detected_given_or_refused(audio, german):
    def create(**fields):
        return audio.transcriptions.create(model=WHISPER, response_format="verbose_json", **fields)

    reply = create(file=german)
    assert (reply.language, reply.task) == ("german", "transcribe")
    assert "nicht" in reply.text
    assert create(file=german, language="nl-BE").language == "dutch"
    with pytest.raises(peer("openai").BadRequestError, match="not a language of the model"):
        create(file=german, language="xx")


def test_a_prompt_sets_the_spelling(audio):
    prompt = "The harbour was grey. We left the harbour."
    assert "harbour" in audio.transcriptions.create(model=WHISPER, file=SAMPLE, prompt=prompt).text


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of the route, at OpenAI
def test_translation(audio, german):
    reply = audio.translations.create(
        model="whisper-1", file=german, response_format="verbose_json"
    )
    type(reply).model_validate(reply.to_dict())
    assert (reply.language, reply.task) == ("english", "translate")
    assert {"not", "no", "doesn't"} & set(reply.text.lower().split())
    with pytest.raises(peer("openai").BadRequestError, match="cannot translate"):
        audio.translations.create(model="en-us", file=german, extra_body={"language": "de"})


def test_a_segment_is_sent_before_the_next_is_decoded(audio, monkeypatch):
    turns, decode = threading.Semaphore(1), Pipeline.decode

    def in_turn(*arguments):
        assert turns.acquire(timeout=30)
        return decode(*arguments)

    monkeypatch.setattr(Pipeline, "decode", in_turn)
    events = []
    for event in audio.transcriptions.create(model="whisper-1", file=twice(), stream=True):
        events.append(event)
        turns.release()
    first, second, done = events
    assert (first.delta[:7], second.delta[:8]) == ("The old", " The old")
    assert (done.type, done.text) == ("transcript.text.done", first.delta + second.delta)


def test_an_error_has_its_status_before_the_first_event_and_is_raised_after_it(audio, monkeypatch):
    openai, decode = peer("openai"), Pipeline.decode
    with pytest.raises(openai.BadRequestError, match="is not audio"):
        audio.transcriptions.create(model="whisper-1", file=b"prose", stream=True)

    def only_once(*arguments):
        monkeypatch.setattr(Pipeline, "decode", None)
        return decode(*arguments)

    monkeypatch.setattr(Pipeline, "decode", only_once)
    events = audio.transcriptions.create(model="whisper-1", file=twice(), stream=True)
    assert next(events).delta.startswith("The old")
    with pytest.raises(openai.APIError, match="The server failed"):
        next(events)


def test_the_decoding_stops_when_the_client_leaves(audio, monkeypatch):
    decode, stopped = Pipeline.decode, threading.Event()

    def second_waits(pipeline, features, spans, recordings):
        if spans[0].start > 16_000:
            until(pipeline.context.options.cancelled)
            stopped.set()
        return decode(pipeline, features, spans, recordings)

    monkeypatch.setattr(Pipeline, "decode", second_waits)
    with audio.transcriptions.create(model="whisper-1", file=twice(), stream=True) as events:
        next(events)
    assert stopped.wait(30)


def test_a_model_that_adapts_sends_a_window_at_a_time_and_only_warns(audio):
    fields = {"model": "en-us", "language": "xx", "prompt": "Ships.", "stream": True}
    events = audio.transcriptions.create(file=twice(), **fields)
    assert "language is 'en'" in events.response.headers["latticework-warning"]
    delta, done = events
    assert delta.delta == done.text
    assert done.text.count(SPOKEN[:20]) == 2


def test_separate_channels_are_one_part_in_the_order_of_time(whisper):
    parts, channels = [], np.stack([np.roll(SPEECH, 8000), SPEECH], axis=1)
    result = whisper.transcribe(
        Samples(channels[:32_000], 16_000), channels="separate", on_part=parts.append
    )
    assert parts == [result]
    assert {segment.channel for segment in result.segments} == {0, 1}


def test_vosks_configuration_takes_a_language(port):
    with connect(f"ws://127.0.0.1:{port}/", proxy=None) as socket:
        socket.send(json.dumps({"config": {"language": "en-US"}}))
        socket.send(SPEECH[:40_000].tobytes())
        assert json.loads(socket.recv())["partial"].startswith("the old captain")
        socket.send('{"eof": 1}')
        assert json.loads(socket.recv())["text"].startswith("The old captain")
