"""wav2vec2's graphs for ONNX Runtime, against transformers."""

import json
import sys

import numpy as np
import pytest

from latticework import Model, ModelError
from latticework.models.acoustic.wav2vec2.conversion import RUNTIME
from support import tiny
from support.outside import GOLDEN

SAMPLES = np.random.default_rng(0).normal(0.01, 0.1, 12_000).astype(np.float32)
CONVOLUTIONS = {"conv_kernel": (10, 3, 3, 5, 2), "conv_stride": (5, 2, 2, 8, 2)}


def write(folder, family="Wav2Vec2", width=16, **settings):
    """Return the network's own log-probabilities. Its biases and gains are random too."""
    transformers, torch = tiny.neural(), sys.modules["torch"]
    tiny.write_ctc(folder)
    sizes = {"hidden_size": width, "intermediate_size": 2 * width, "conv_dim": (width,) * 5}
    sizes |= {"vocab_size": 10, "num_hidden_layers": 2, "num_attention_heads": 2}
    sizes |= {"num_conv_pos_embeddings": 6, "num_conv_pos_embedding_groups": 2}
    config = getattr(transformers, f"{family}Config")(**sizes | CONVOLUTIONS | settings)
    network = transformers.AutoModelForCTC.from_config(config).eval().requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.1 * torch.randn_like(parameter)
    network.save_pretrained(folder)
    (extractor := transformers.Wav2Vec2FeatureExtractor()).save_pretrained(folder)
    inputs = extractor(SAMPLES, sampling_rate=16_000, return_tensors="pt")
    return network(**inputs).logits[0].log_softmax(1).numpy()


@pytest.mark.parametrize(
    ("family", "settings"),
    [
        ("Wav2Vec2", {}),
        ("Wav2Vec2", {"conv_bias": True, "num_conv_pos_embeddings": 5}),
        (
            "Wav2Vec2",
            {"feat_extract_norm": "layer", "do_stable_layer_norm": True, "conv_bias": True},
        ),
        ("Hubert", {"feat_proj_layer_norm": False}),
        ("UniSpeech", {}),
        ("UniSpeechSat", {}),
    ],
)
def test_layers_too_small_for_8_bits_are_exact(family, settings, tmp_path):
    expected, model = write(tmp_path, family, **settings), Model(tmp_path)
    assert (model.manifest.backend, model.frame_shift) == ("wav2vec2", 320)
    np.testing.assert_allclose(model.backend.encode(SAMPLES), expected, atol=1e-3)


def test_8_bits_are_close_and_torch_can_be_chosen(tmp_path, monkeypatch):
    expected, ours = write(tmp_path, width=64), Model(tmp_path)
    assert 1e-4 < (ours.backend.encode(SAMPLES) - expected).std() < 0.05 * expected.std()
    monkeypatch.setenv(RUNTIME, "torch")
    theirs = Model(tmp_path)
    assert (theirs.manifest.backend, theirs.tokens) == ("torch-ctc", ours.tokens)
    np.testing.assert_allclose(theirs.backend.encode(SAMPLES), expected, atol=1e-4)
    monkeypatch.setenv(RUNTIME, "gpu")
    with pytest.raises(ModelError, match="Set it to onnx or torch"):
        Model(tmp_path)


def test_other_layers_run_in_torch(tmp_path):
    write(tmp_path, hidden_act="relu")
    assert Model(tmp_path).manifest.backend == "torch-ctc"


def test_a_damaged_model_is_refused(tmp_path):
    config = json.loads((tiny.write_ctc(tmp_path) / "config.json").read_text())
    for change in ({"num_hidden_layers": 10**9}, {"conv_dim": [8, 9]}, {"conv_stride": [0, 8]}):
        (tmp_path / "config.json").write_text(json.dumps(config | change))
        with pytest.raises(ModelError, match="is damaged or incomplete"):
            Model(tmp_path)
    (tmp_path / "config.json").write_text(json.dumps(config))
    weights = tmp_path / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:-9])
    with pytest.raises(ModelError, match="is cut short"):
        Model(tmp_path)


def test_a_stored_folder_gives_its_networks_outputs():
    found = Model(GOLDEN / "wav2vec2-1" / "model").backend.encode(SAMPLES)
    np.testing.assert_allclose(found, np.load(GOLDEN / "wav2vec2-1" / "expected.npy"), atol=1e-3)
