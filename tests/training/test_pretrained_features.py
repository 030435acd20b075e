"""Training on a frozen encoder. The encoders are tiny and random, which is enough for tones."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from latticework import InputError, ModelError, Recipe, Recognizer, Samples, train
from latticework.frontend.features.frontend import Frontend
from latticework.models.acoustic.whisper.network import encoder_input
from latticework.models.encoders.features import EncoderFeatures, hidden_states
from latticework.models.encoders.pretrained import PretrainedEncoder
from latticework.training.data.pretrained_features import _best_layers
from support import tiny, tones
from support.in_process import command
from support.outside import GOLDEN, peer
from support.tiny_whisper import write_whisper

WORDS = ["kaso", "si", "così", "oki"]
SAMPLES, TIMES = tones.speak(WORDS, seed=7)
QUICK = {"criterion": "ml", "augment": ("noise",)}


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    peer("torch", "neural").manual_seed(0)
    folder = tmp_path_factory.mktemp("whisper")
    return folder, write_whisper(folder, d_model=64)


@pytest.fixture(scope="module")
def model(encoder, tone_corpus, tmp_path_factory):
    recipe, out = Recipe(features=str(encoder[0]), **QUICK), tmp_path_factory.mktemp("trained")
    return train(tone_corpus / "audio", out, lexicon=tone_corpus / "lexicon.txt", recipe=recipe)


def assert_near(found, expected):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) < 0.06 * np.linalg.norm(expected)


def test_whispers_layers_are_those_of_transformers(encoder):
    (folder, network), torch = encoder, peer("torch", "neural")
    mels = torch.from_numpy(encoder_input(SAMPLES, 80, 1500))
    with torch.no_grad():
        expected = network.model.encoder(mels, output_hidden_states=True).hidden_states[1][0]
    found = hidden_states(PretrainedEncoder.find(folder).open((1,)), SAMPLES)
    assert_near(found, expected.numpy()[: len(SAMPLES) // 320])


def test_wav2vec2s_layers_are_those_of_transformers(tmp_path):
    transformers, torch = tiny.neural(), peer("torch", "neural")
    sizes = {"hidden_size": 32, "intermediate_size": 48, "num_conv_pos_embedding_groups": 2}
    config = transformers.Wav2Vec2Config(
        num_hidden_layers=3, num_attention_heads=2, conv_dim=[16] * 7, **sizes
    )
    (network := transformers.Wav2Vec2Model(config).eval()).save_pretrained(tmp_path)
    samples = SAMPLES[:16_000]
    normalized = torch.from_numpy((samples - samples.mean()) / samples.std())[None]
    with torch.no_grad():
        states = network(normalized, output_hidden_states=True).hidden_states
    found = hidden_states(PretrainedEncoder.find(tmp_path).open((1, 2)), samples)
    assert_near(found, np.hstack([states[1][0], states[2][0]]))


def test_files_and_streams_get_their_words_and_times(model):
    recognizer = Recognizer(model)
    stream = recognizer.stream()
    segments = [s for part in np.array_split(SAMPLES, 9) for s in stream.feed(part)]
    streamed = [word for segment in (*segments, *stream.finish()) for word in segment.words]
    for words in (recognizer.transcribe(Samples(SAMPLES, tones.RATE)).words, streamed):
        assert [word.word for word in words] == WORDS
        np.testing.assert_allclose([(w.start, w.end) for w in words], TIMES, atol=0.06)


@pytest.mark.parametrize("size", [0, 399, 400, 719, 720, 16_000, 31 * 16_000])
def test_its_frames_are_those_of_cepstra(model, size):
    samples = np.resize(SAMPLES, size)
    assert len(model.backend.frontend.static_features(samples)) == len(
        Frontend().static_features(samples)
    )


def test_it_decodes_without_torch_and_its_card_names_the_encoder(model, encoder, tmp_path):
    script = """import sys, latticework as lw
print(lw.Recognizer(sys.argv[1]).transcribe(sys.argv[2]).text, "torch" in sys.modules)"""
    path = tones.write(tmp_path / "a.wav", ["oki", "ka"])
    assert (
        subprocess.check_output([sys.executable, "-P", "-c", script, model.folder, path], text=True)
        == "oki ka False\n"
    )
    assert str(encoder[0]) in (model.folder / "model-card.txt").read_text()


def test_an_encoder_that_changed_or_is_gone_is_named(encoder, tmp_path):
    found = PretrainedEncoder.find(shutil.copytree(encoder[0], folder := tmp_path / "copy"))
    write_whisper(folder, init_std=0.1)
    with pytest.raises(ModelError, match="copy: has changed since"):
        found.open((1,))
    shutil.rmtree(folder)
    with pytest.raises(ModelError, match="copy: is not an encoder"):
        found.open((1,))


def test_too_little_speech_is_refused(encoder, tmp_path):
    corpus = tones.write_corpus(tmp_path, 4)
    with pytest.raises(InputError, match="pretrained features need 60"):
        train(corpus / "audio", tmp_path / "out", recipe=Recipe(features=str(encoder[0])))


def test_mfcc_is_never_a_folder(encoder, tmp_path, monkeypatch):
    recipes = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("latticework.train", lambda *_, recipe, **more: recipes.append(recipe))
    shutil.copytree(encoder[0], "plp")
    for name in ("plp", "./plp"):
        command("train", "corpus", "--out", "out", "--features", name)
    assert [(r.frontend.kind, r.features) for r in recipes] == [("plp", None), ("mfcc", "./plp")]


def test_a_layer_is_added_only_if_it_saves_errors():
    rates = {(1,): 0.5, (2,): 0.3, (3,): 0.4, (1, 2): 0.3, (2, 3): 0.2, (1, 2, 3): 0.199}
    assert _best_layers((1, 2, 3), 3, rates.__getitem__) == (2, 3)
    assert _best_layers((1, 2, 3), 1, rates.__getitem__) == (2,)


def test_stored_features_of_version_1_open():
    stored = EncoderFeatures.load(GOLDEN / "encoder-features-1.npz")
    assert (stored.encoder, stored.layers) == (PretrainedEncoder("an/encoder", "0" * 64), (2, 5))
    np.testing.assert_array_equal(stored.weights, np.arange(10).reshape(5, 2))
