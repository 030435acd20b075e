import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from latticework import Cancelled, InputError
from latticework.decoder.streaming.stream import Stream
from latticework.service.runtime.errors import OverloadedError, UnknownModelError
from latticework.service.runtime.service import Service
from latticework.service.runtime.settings import Settings
from latticework.service.streaming.session import Final, Partial, StreamConfig, StreamingSession
from latticework.service.streaming.vosk import VoskProtocol
from support import tones

WORDS = ["kaso", "oki", "si"]
SAMPLES, TIMES = tones.speak(WORDS)
PAUSE = np.random.default_rng(1).normal(0, 0.003, tones.RATE)
LONG_PAUSE = StreamConfig(pause=5)


def pcm(*parts):
    return (np.concatenate(parts) * 32767).astype("<i2").tobytes()


def chunks(data):
    return [data[n : n + 3200] for n in range(0, len(data), 3200)]


@pytest.fixture
def service(tone_model):
    return Service(Settings(model=[str(tone_model)], max_streams=2, idle_seconds=7))


@pytest.fixture
def session(service):
    with closing(StreamingSession(service)) as session:
        yield session


def metric(service, name):
    rows = dict(line.rsplit(" ", 1) for line in service.metrics.render().decode().splitlines())
    return float(rows[f"latticework_{name}"])


def test_partials_grow_until_a_pause_gives_a_final(service, session):
    events = [session.feed(chunk) for chunk in chunks(pcm(SAMPLES, PAUSE))]
    [final] = [event for event in events if isinstance(event, Final)]
    assert final.transcript.text.split() == WORDS
    np.testing.assert_allclose([(w.start, w.end) for w in final.transcript.words], TIMES, atol=0.06)
    assert Partial("kaso oki") in events[: events.index(final)]
    assert events[-1] == Partial("")
    assert session.flush().transcript.words == ()
    assert metric(service, "audio_seconds_total") == pytest.approx(len(SAMPLES) / tones.RATE + 1)


def test_flush_ends_an_utterance_and_the_session_goes_on(session):
    session.configure(LONG_PAUSE)
    for _ in range(2):
        assert isinstance(session.feed(pcm(SAMPLES)), Partial)
        assert session.flush().transcript.text.split() == WORDS


def test_a_new_configuration_loses_no_words_and_warns_once(session):
    session.configure(LONG_PAUSE)
    session.feed(pcm(SAMPLES))
    session.configure(StreamConfig(sample_rate=8000))
    first, second = session.feed(bytes(160)), session.feed(bytes(160))
    assert first.transcript.text.split() == WORDS
    assert len(first.warnings) == 1
    assert second == Partial("")


def test_a_final_does_not_read_the_partial_words(session, monkeypatch):
    reads = []
    partial = property(lambda stream: reads.append(stream) or "", lambda stream, text: None)
    monkeypatch.setattr(Stream, "partial", partial, raising=False)
    assert isinstance(session.feed(pcm(SAMPLES, PAUSE)), Final)
    session.flush()
    assert not reads
    session.feed(bytes(160))
    assert len(reads) == 1


def test_open_sessions_are_limited_and_counted(service, session):
    second = StreamingSession(service)
    with pytest.raises(OverloadedError, match="limit of 2 open streams"):
        StreamingSession(service)
    assert (metric(service, "streams_open"), session.idle_seconds) == (2, 7)
    second.close()
    second.close()
    assert metric(service, "streams_open") == 1
    with closing(StreamingSession(service)), pytest.raises(OverloadedError):
        StreamingSession(service)


@pytest.mark.parametrize(
    ("config", "error"),
    [(StreamConfig(model="other"), UnknownModelError), (StreamConfig(sample_rate=0), InputError)],
)
def test_a_bad_configuration_is_refused_with_the_first_audio(session, config, error):
    session.configure(config)
    with pytest.raises(error):
        session.feed(bytes(160))


def test_decoding_stops_when_the_transport_cancels(service):
    with closing(StreamingSession(service, lambda: True)) as session, pytest.raises(Cancelled):
        session.feed(pcm(SAMPLES))


def toy_protocol(session, messages):
    """Lines of `RATE hz`, `AUDIO hex` and `STOP` in; a line for each utterance out."""
    for verb, _, argument in (message.partition(" ") for message in messages):
        if verb == "RATE":
            session.configure(StreamConfig(sample_rate=int(argument)))
            continue
        event = session.flush() if verb == "STOP" else session.feed(bytes.fromhex(argument))
        if isinstance(event, Final) and event.transcript.words:
            yield f"TEXT {event.transcript.text}"


def test_a_second_protocol_gets_the_words_that_vosks_does(service, session):
    audio = chunks(pcm(SAMPLES, PAUSE, tones.speak(["si", "ka"])[0]))
    lines = list(
        toy_protocol(session, ["RATE 16000", *(f"AUDIO {c.hex()}" for c in audio), "STOP"])
    )
    assert lines == ["TEXT kaso oki si", "TEXT si ka"]
    with closing(StreamingSession(service)) as other:
        replies = map(VoskProtocol(other).handle, [*audio, '{"eof": 1}'])
        assert [f"TEXT {reply['text']}" for reply in replies if reply.get("text")] == lines


def test_streaming_loads_no_web_framework():
    code = "import sys, latticework.service.streaming.vosk; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "latticework.service.streaming.session" in loaded
    assert not {"fastapi", "starlette", "uvicorn", "latticework.service.http"} & set(loaded)
