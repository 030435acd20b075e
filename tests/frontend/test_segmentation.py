import numpy as np
import pytest

from latticework.frontend.vad.energy import EnergyVad
from latticework.frontend.vad.segmentation import speech_segments
from support import tones
from support.tones import RATE


def spans(samples, block):
    blocks = (samples[start : start + block] for start in range(0, len(samples), block))
    return [(s.start, s.start + len(s.samples)) for s in speech_segments(blocks, EnergyVad(RATE))]


def test_a_long_recording_is_cut_between_words_whatever_the_block_size():
    samples, times = tones.speak(["kaso", "oki", "si"] * 90)
    found = spans(samples, 4001)
    assert found == spans(samples, len(samples))
    assert len(found) > 2
    assert max(end - start for start, end in found) <= 40 * RATE
    for first, last in times:
        assert any(start <= first * RATE and last * RATE <= end for start, end in found)


def test_long_silence_is_left_out():
    speech, quiet = tones.speak(["ka", "si"])[0], np.zeros(50 * RATE, np.float32)
    [(start, end)] = spans(np.concatenate([quiet, speech, quiet]), RATE)
    assert 49 * RATE < start < 50.2 * RATE
    assert end - start < len(speech) + 1.2 * RATE


@pytest.mark.parametrize("level", [0, 1e-4, 0.3])
def test_silence_and_steady_noise_have_no_speech(level):
    noise = np.random.default_rng(0).normal(0.1, level, 5 * RATE).astype(np.float32)
    assert spans(noise, RATE) == []
