"""The bundled model, on real speech and on the README's sample."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from latticework import LatticeFile, Samples, word_errors
from latticework.corpus.layouts import read_corpus
from latticework.frontend.audio.reading import read_audio
from support.outside import SAMPLE, SPOKEN, corpus, run
from support.server import serving


@pytest.fixture(scope="module")
def speech():
    return read_corpus(corpus("librispeech/dev"))[::25]


def test_the_bundled_model_is_within_its_limits(english):
    assert len(english.model.search_lm.vocabulary) > 55_000
    assert -1 not in english.model.search_lm.index.find(["internet", "email", "software"])
    assert sum(path.stat().st_size for path in english.model.folder.iterdir()) < 48_000_000


def test_the_readme_sample(english):
    assert english.transcribe(SAMPLE).text == SPOKEN


def test_each_preset_keeps_more_paths_in_every_way_in(english, tmp_path):
    sizes = []
    for preset in ("fast", "balanced", "accurate"):
        [lattice] = english.transcribe(SAMPLE, preset=preset, keep_lattices=True).lattices
        sizes.append(len(lattice.arcs.word))
    assert sizes == sorted(set(sizes))

    run("transcribe", SAMPLE, "--preset", "fast", "--lattices", tmp_path)
    assert len(LatticeFile.load(tmp_path / "sample.lattice.npz").lattices[0].arcs.word) == sizes[0]
    with serving("--preset", "fast") as client:
        for fields, size in (({}, sizes[0]), ({"preset": "accurate"}, sizes[2])):
            files, fields = {"file": SAMPLE.read_bytes()}, fields | {"lattice": True}
            reply = client.post("/v1/audio/transcriptions", files=files, data=fields).json()
            assert len(reply["lattice"]["lattices"][0]["columns"]["word"]) == size


@pytest.mark.parametrize("kind", ["silence", "hiss", "rumble", "hum", "knocks", "swell"])
def test_silence_and_room_noise_give_no_words(english, kind):
    time, hiss = np.arange(160_000) / 16_000, np.random.default_rng(0).normal(0, 0.02, 160_000)
    noise = {
        "silence": 0 * hiss,
        "hiss": hiss,
        "rumble": lfilter([0.1], [1, -0.999], hiss),
        "hum": 0.05 * np.sign(np.sin(2 * np.pi * 50 * time)) + hiss / 20,
        "knocks": lfilter([1], [1, -0.9], hiss * (0.01 + np.exp(-40 * (time % 0.7)))),
        "swell": hiss * (1.1 + np.sin(3 * time)),
    }[kind]
    assert english.transcribe(Samples(noise, 16_000)).text == ""
    stream = english.stream()
    assert stream.feed(noise) + stream.finish() == []


def test_telephone_audio_gets_its_own_gaussians_and_quiet_audio_does_not(english, speech):
    def condition(audio):
        static = english.model.manifest.frontend.static_features(read_audio(audio))
        return english.model.set_for([static]).condition

    for utterance in speech:
        samples = read_audio(utterance.path)
        assert condition(Samples(read_audio(utterance.path, 8000), 8000)) == "telephone"
        assert condition(Samples(np.rint(samples * 328).astype(np.int16), 16_000)) != "telephone"


@pytest.mark.parametrize("gain", [1, 1e-4])
def test_quiet_speech_in_long_silence(english, gain):
    samples = np.pad(read_audio(SAMPLE), 16_000 * 70)
    samples += np.random.default_rng(0).normal(0, 3e-4, len(samples))
    transcript = english.transcribe(Samples(gain * samples, 16_000))
    assert word_errors([(SPOKEN, transcript.text)]).errors <= 1
    assert transcript.words[0].start == pytest.approx(70.3, abs=0.2)


@pytest.mark.usefixtures("english")
def test_real_speech_through_the_command_stored_lattices_and_the_endpoint(speech, tmp_path):
    def texts(*options):
        output = run("transcribe", *(u.path for u in speech), "--format", "json", *options).stdout
        return [json.loads(line)["text"] for line in output.splitlines()]

    def error_rate(found):
        return word_errors(zip((u.words for u in speech), found, strict=True)).rate

    first, final = texts("--passes", "first", "--lattices", tmp_path / "first"), texts()
    assert error_rate(final) < min(0.18, error_rate(first) - 0.04)

    options = ["--model", "en-us", "--audio", corpus("librispeech/dev"), "--out", tmp_path / "out"]
    options += ["--speakers", "none"]  # as the loose files were
    run("rescore", tmp_path / "first", *options)
    rescored = dict(
        line.split(" ", 1) for line in (tmp_path / "out" / "text").read_text().splitlines()
    )
    assert [rescored[u.id] for u in speech] == final

    with serving() as client:
        for utterance, text in zip(speech[:5], final, strict=False):
            reply = client.post(
                "/v1/audio/transcriptions", files={"file": utterance.path.read_bytes()}
            )
            assert reply.json()["text"] == text
