import numpy as np
import pytest
import soxr

from latticework import InputError
from latticework.decoder.streaming.wake import Wake, WakingStream
from latticework.decoder.streaming.wake_spotter import WakeSpotter
from latticework.frontend.audio.reading import read_audio
from support.outside import SAMPLE, SPOKEN

PHRASE = "the old captain"
SPEECH = read_audio(SAMPLE)


@pytest.fixture(scope="module")
def spotter():
    return WakeSpotter(PHRASE)


@pytest.fixture(scope="module")
def cut(english):
    """The sample at which the phrase ends."""
    return round(16_000 * english.transcribe(SAMPLE).words[2].end)


def heard(english, spotter, parts, rate=16_000, size=4000):
    """Play samples, and numbers of seconds of quiet."""
    samples = np.concatenate([np.zeros(int(16_000 * p)) if np.isscalar(p) else p for p in parts])
    samples = samples + np.random.default_rng(0).normal(0, 3e-4, len(samples))
    data = (soxr.resample(samples, 16_000, rate) * 30_000).astype("<i2").tobytes()
    stream = WakingStream(english.stream(rate), rate, spotter)
    events = [e for n in range(0, len(data), size) for e in stream.feed(data[n : n + size])]
    return events + stream.finish()


def outline(events):
    return ["wake" if isinstance(e, Wake) else " ".join(e.text.split()[:3]) for e in events]


REST = " ".join(SPOKEN.split()[3:6])


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_one_utterance_follows_in_the_same_breath(english, spotter, cut, rate):
    parts = [1, SPEECH, 1, SPEECH[cut:], 1]
    events = heard(english, spotter, parts, rate)
    assert outline(events) == ["wake", REST]
    assert events[0].end == pytest.approx(1 + cut / 16_000, abs=0.06)
    assert events[1].words[0].start == pytest.approx(1 + cut / 16_000, abs=0.1)
    assert heard(english, spotter, parts, rate, size=777) == events


def test_it_may_follow_a_pause_and_the_phrase_wakes_again(english, spotter, cut):
    events = heard(english, spotter, [SPEECH[:cut], 3, SPEECH[cut:], 1, SPEECH])
    assert outline(events) == ["wake", REST, "wake", REST]


def test_a_repeated_phrase_is_not_the_utterance(english, spotter, cut):
    assert outline(heard(english, spotter, [SPEECH[:cut], 2, SPEECH])) == ["wake", "wake", REST]


def test_it_stops_waiting(english, spotter, cut):
    assert outline(heard(english, spotter, [SPEECH[:cut], 9, SPEECH[cut:]])) == ["wake"]


def test_other_speech_and_no_audio_do_not_wake(english):
    spotter = WakeSpotter("hey computer")
    assert heard(english, spotter, [SPEECH]) == []
    assert WakingStream(english.stream(), 16_000, spotter).finish() == []


@pytest.mark.parametrize("phrase", ["", "?", "[unk]", "привет", "computer " * 6])
def test_a_bad_phrase(phrase):
    with pytest.raises(InputError):
        WakeSpotter(phrase)
