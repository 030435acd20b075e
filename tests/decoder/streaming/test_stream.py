from dataclasses import replace

import numpy as np
import pytest
import soxr

from latticework import AudioError, Cancelled, Model
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.features.frontend import Frontend
from latticework.frontend.features.online import OnlineFeatures
from latticework.models.acoustic.online import OnlineSpeaker
from support import tones
from support.outside import GOLDEN, SAMPLE, SPOKEN


def twice(rate):
    """The sample, two seconds of quiet, and the sample again."""
    speech = read_audio(SAMPLE)
    samples = np.concatenate([speech, np.zeros(32_000), speech])
    samples += np.random.default_rng(0).normal(0, 3e-4, len(samples))
    return (soxr.resample(samples, 16_000, rate) * 30_000).astype("<i2").tobytes()


def streamed(recognizer, data, rate, size):
    stream = recognizer.stream(rate)
    segments = [s for n in range(0, len(data), size) for s in stream.feed(data[n : n + size])]
    return segments + stream.finish()


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_any_chunk_size_gives_the_same_result(english, rate):
    data = twice(rate)
    whole = streamed(english, data, rate, len(data))
    assert [segment.text for segment in whole] == [SPOKEN, SPOKEN]
    assert whole[1].words[0].start - whole[0].words[0].start == pytest.approx(6, abs=0.05)
    for size in (77, 3200, 50_001):
        assert streamed(english, data, rate, size) == whole


@pytest.mark.parametrize(("options", "delay"), [({"pause": 0.2}, 0.45), ({}, 0.75)])
def test_partials_grow_and_a_pause_ends_the_utterance(english, options, delay):
    stream, data, partials = english.stream(**options), twice(16_000), []
    for position in range(0, len(data), 640):
        if ended := stream.feed(data[position : position + 640]):
            break
        partials.append(stream.partial)
    assert delay - 0.25 < (position + 640) / 32_000 - ended[0].words[-1].end < delay
    assert len(set(partials)) > 10
    assert (partials[0], partials[-1].split()[:3], stream.partial) == ("", SPOKEN.split()[:3], "")


def test_online_features_end_as_the_whole_files():
    samples, frontend = read_audio(SAMPLE)[8000:40_000], Frontend()
    online, given = OnlineFeatures(frontend, np.zeros((0, 13), np.float32)), []
    for step in samples.reshape(-1, 1280):
        online.add(step)
        given.append(online.take(frontend, None))
    given = np.vstack([*given, online.take(frontend, None, last=True)])
    expected, [whole] = frontend.features(samples), frontend.of_speaker([online.static], None)
    assert np.abs(whole - expected).mean() < 0.05 * np.abs(expected).mean()
    np.testing.assert_allclose(given[:, 13:], whole[:, 13:], atol=1e-3)


def test_bad_streams_are_refused(english):
    with pytest.raises(AudioError, match="sample rate"):
        english.stream(0)
    with pytest.raises(AudioError, match="one channel"):
        english.stream().feed(np.zeros((9, 2)))
    with pytest.raises(Cancelled):
        english.stream(cancelled=lambda: True).feed(twice(16_000))


def test_a_cancelled_stream_has_an_empty_partial_result(tone_recognizer):
    stream = tone_recognizer.stream(cancelled=lambda: True)
    with pytest.raises(Cancelled):
        stream.feed(tones.speak(["si", "kaso"])[0])
    assert stream.partial == ""


def test_the_condition_is_chosen_after_a_second_without_cmvn_or_an_adapter():
    backend = Model(GOLDEN / "model-1").backend
    backend.frontend, choices = replace(backend.frontend, normalize_mean=False), []
    speaker = OnlineSpeaker(backend, lambda statics: choices.append(statics) or backend)
    speaker.begin()
    _, again = speaker.accept(tones.speak(["si", "kaso", "oki", "ka"])[0][:17_000])
    assert (backend.adapter, len(choices), again) == (None, 1, True)
