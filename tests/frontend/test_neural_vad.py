"""The neural VADs: on speech, on sounds that ffmpeg makes, and on each released file format."""

import numpy as np
import pytest
import soxr

from latticework import ModelError
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio
from latticework.frontend.vad.interface import VADS
from latticework.frontend.vad.network import BUNDLED_WEIGHTS, VadNetwork, band_energies, normalize
from latticework.frontend.vad.segmentation import speech_segments
from support.outside import GOLDEN, SAMPLE, corpus, ffmpeg

RATE = 16_000
SPEECH = read_audio(SAMPLE)
MELODY = "aevalsrc='(mod(t*220*pow(2,mod(floor(t*3)*7,12)/12),1)-0.5)*exp(-3*mod(t*3,1))'"
SOUNDS = {
    "silence": "anullsrc",
    "noise": "anoisesrc=color=brown:seed=1,tremolo=f=3:d=1",
    "beeps": "sine=f=220:beep_factor=4",
    "siren": "aevalsrc='sin(2*PI*(700*t+40*sin(5*t)))'",
    "vibrato": "sine=f=150,vibrato=f=6:d=1,tremolo=f=4:d=1",
    "melody": MELODY,
}


def synthesize(source, seconds=8):
    arguments = ("-t", seconds, "-ar", RATE, "-ac", 1, "-f", "f32le", "-")
    return np.frombuffer(ffmpeg("-f", "lavfi", "-i", source, *arguments), np.float32)


def bounds(name, samples, rate=RATE):
    segments = speech_segments([samples], VADS.find(name)(rate))
    return [(s.start / rate, (s.start + len(s.samples)) / rate) for s in segments]


def probabilities(samples, rate=RATE):
    return VADS.find("neural")(rate).scores(samples)


@pytest.mark.parametrize("name", ["neural", "gated"])
@pytest.mark.parametrize("sound", SOUNDS)
def test_other_sounds_give_no_segment(name, sound):
    assert bounds(name, synthesize(SOUNDS[sound])) == []


def test_music_between_utterances_is_left_out():
    music, length = synthesize(MELODY), len(SPEECH) / RATE
    first, second = bounds("neural", np.concatenate([SPEECH, music, SPEECH]))
    assert first == pytest.approx((0, length), abs=0.7)
    assert second == pytest.approx((length + 8, 2 * length + 8), abs=0.7)


def test_speech_over_music_is_found():
    music = synthesize(MELODY)[: len(SPEECH)]
    mixed = SPEECH + music * SPEECH.std() / music.std() / 2
    assert (probabilities(mixed)[probabilities(SPEECH) > 0.9] > 0.5).mean() > 0.9


def test_the_edges_of_speech_are_sharp():
    samples = np.random.default_rng(0).normal(0, 1e-3, 3 * RATE).astype(np.float32)
    samples[RATE : 2 * RATE] += SPEECH[RATE // 2 :][:RATE]
    frames = np.flatnonzero(probabilities(samples) > 0.5)
    assert (frames[0], frames[-1] + 1) == pytest.approx((100, 200), abs=3)


@pytest.mark.parametrize(("gain", "offset"), [(1e-5, 0), (3e4, 0), (1, 0.3)])
def test_gain_and_offset_change_nothing(gain, offset):
    changed = probabilities(gain * SPEECH + offset)
    np.testing.assert_allclose(changed, probabilities(SPEECH), atol=0.01)


@pytest.mark.parametrize("rate", [8000, 11_025, 22_050, 44_100, 48_000])
def test_any_rate_gives_the_same_segment(rate):
    samples = soxr.resample(np.pad(SPEECH, 2 * RATE), RATE, rate)
    [expected] = bounds("neural", np.pad(SPEECH, 2 * RATE))
    assert bounds("neural", samples, rate) == [pytest.approx(expected, abs=0.1)]


@pytest.mark.parametrize("count", [0, 1, 159, 160, 500, 1599, 5000])
def test_a_short_window_has_a_score_for_each_whole_frame(count):
    vad = VADS.find("neural")(RATE)
    scores = vad.scores(SPEECH[RATE:][:count])
    assert len(scores) == len(vad.active_frames(scores)) == count // 160
    assert ((scores >= 0) & (scores <= 1)).all()


def test_every_trimmed_digit_is_kept_whole():
    for utterance in read_corpus(corpus("everyday/digits")):
        samples = read_audio(utterance.path)
        [(start, end)] = bounds("neural", samples)
        assert start == 0, utterance.id
        assert end >= min(0.6, len(samples) / RATE), utterance.id


def test_the_gate_keeps_the_energy_vads_segment_of_clean_speech():
    samples = np.pad(SPEECH, 3 * RATE)
    assert bounds("gated", samples) == bounds("assisted", samples) == bounds("energy", samples)


@pytest.mark.parametrize("sound", ["beeps", "siren", "melody"])
def test_the_gate_cuts_off_a_sound_that_touches_speech(sound):
    other, length = synthesize(SOUNDS[sound], 3), len(SPEECH) / RATE
    other = other * SPEECH.std() / other.std()
    segments = bounds("gated", np.concatenate([other, SPEECH, other, SPEECH, other]))
    for (start, end), offset in zip(segments, (3, 6 + length), strict=True):
        assert -0.3 < start - offset < 0.15  # the words lie between 0.15 s and 3.55 s
        assert 3.55 < end - offset < length + 0.3


@pytest.mark.parametrize("name", ["assisted", "gated"])
@pytest.mark.parametrize("color", ["white", "pink", "brown", "blue"])
def test_speech_in_steady_noise_is_kept_whole_and_the_noise_alone_is_not(name, color):
    noise = synthesize(f"anoisesrc=color={color}:seed=2", 10)
    noise = noise * SPEECH.std() / noise.std() * 10 ** (-5 / 20)
    assert bounds(name, noise) == []
    noise[3 * RATE :][: len(SPEECH)] += SPEECH
    [(start, end)] = bounds(name, noise)
    assert start < 3.15
    assert end > 6.55


@pytest.mark.parametrize("name", ["assisted", "gated", "neural"])
@pytest.mark.parametrize("rate", [8000, 16_000])
def test_a_clip_that_is_speech_from_end_to_end_is_kept(name, rate):
    for start, end in ((0.33, 0.57), (1.1, 1.36), (1.36, 1.66), (2.88, 3.25)):
        word = soxr.resample(SPEECH[round(start * RATE) : round(end * RATE)], RATE, rate)
        assert bounds(name, word, rate) == [pytest.approx((0, end - start), abs=0.011)]


def test_network_version_1():
    network = VadNetwork.load(GOLDEN / "vad-1" / "network.safetensors")
    logits = network.logits(normalize(band_energies(SPEECH, RATE)))
    np.testing.assert_allclose(logits, np.load(GOLDEN / "vad-1" / "logits.npy"), atol=0.01)


def test_a_damaged_network_says_what_to_do(tmp_path):
    (tmp_path / "network").write_bytes(BUNDLED_WEIGHTS.read_bytes()[:5000])
    with pytest.raises(ModelError, match=r"is damaged.*Reinstall"):
        VadNetwork.load(tmp_path / "network")
