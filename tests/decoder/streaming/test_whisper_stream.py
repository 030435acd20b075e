"""Live audio with Whisper, whose partial results in English come from the bundled model."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from latticework.decoder.pipeline import Pipeline
from latticework.decoder.streaming.online import IncrementalDecoder
from latticework.decoder.transcript import Segment
from latticework.frontend.audio.reading import read_audio
from support.outside import SAMPLE, corpus

SPEECH = read_audio(SAMPLE)


def quiet(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, int(16_000 * seconds)).astype(np.float32)


def listen(stream, samples):
    """Return the final results, and the distinct partial ones before each."""
    finals, partials = [], [{}]
    for start in range(0, len(samples), 4000):
        for segment in stream.feed(samples[start : start + 4000]):
            finals.append(segment)
            partials.append({})
        partials[-1][stream.partial] = None
    return finals + stream.finish(), [list(filter(None, texts)) for texts in partials]


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    """On the VAD's small matrices, more threads only spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def decodings(monkeypatch):
    """The options of each decoding of a whole utterance."""
    calls, decode = [], Pipeline.decode

    def spy(pipeline, *arguments):
        calls.append(pipeline.context.options)
        return decode(pipeline, *arguments)

    monkeypatch.setattr(Pipeline, "decode", spy)
    return calls


def test_english_partials_come_from_the_preview_model_once_it_is_detected(whisper, monkeypatch):
    samples = np.concatenate([SPEECH, quiet(1), SPEECH])
    finals, partials = listen(whisper.stream(), samples)
    assert [segment.text[:20] for segment in finals] == ["The old captain went"] * 2
    assert 1 <= len(partials[0]) <= 2
    assert partials[0][-1].startswith("The old")
    assert len(partials[1]) > 5
    assert partials[1][-1].startswith("the old captain")

    monkeypatch.delattr(IncrementalDecoder, "__init__")  # unread partials must cost nothing
    stream = whisper.stream()
    assert stream.feed(samples) + stream.finish() == finals


def test_given_english_whisper_decodes_only_once(whisper, decodings):
    [final], partials = listen(whisper.stream(language="English"), SPEECH)
    assert (final.language, len(decodings)) == ("en", 1)
    assert partials[0][-1].startswith("the old captain")


def test_whisper_previews_a_translation_with_the_requests_options(whisper, decodings):
    clip = read_audio(corpus("everyday/languages/de") / "common_voice_de_18415389.opus")
    stream = whisper.stream(language="de-DE", task="translate", prompt="Bicycles.")
    [final], partials = listen(stream, clip)
    assert {(o.language, o.task, o.prompt) for o in decodings} == {("de", "translate", "Bicycles.")}
    assert 2 <= len(decodings) <= 3
    assert partials[0]
    assert "nicht" not in final.text


def test_the_default_pause_is_longer_and_a_given_one_is_kept(whisper):
    samples = np.concatenate([SPEECH[:55_000], quiet(0.36), SPEECH[3000:20_000]])
    assert whisper.stream(language="en").feed(samples) == []
    assert len(whisper.stream(language="en", pause=0.2).feed(samples)) == 1


def test_speech_without_a_pause_is_cut_within_whispers_window(whisper, monkeypatch):
    seconds = []

    def decode(pipeline, features, spans):
        seconds.append(features.adapted[0].size / 16_000)
        return [Segment(0, 0, ())]

    monkeypatch.setattr(Pipeline, "decode", decode)
    whisper.stream(pause=30).feed(np.tile(SPEECH[4000:52_000], 11))
    assert 20 < max(seconds) <= 30
