"""Whisper's other sizes and fine-tunes, on random stand-ins; and downloads that went wrong."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy

from latticework import InputError, Model, ModelError, Recognizer, Samples
from latticework.frontend.audio.reading import read_audio
from latticework.models.acoustic.whisper.network import TokenTree, encoder_input
from support.outside import SAMPLE, peer
from support.tiny_whisper import write_whisper

SPEECH = read_audio(SAMPLE)
CLIP = Samples(SPEECH[:16_000], 16_000)


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEWORK_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    write_whisper(folder := tmp_path_factory.mktemp("whisper"), dtype="float16")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "model")


def change_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_sharded_large_v3_turbo_in_bfloat16_computes_what_transformers_does(tmp_path):
    torch, folder = peer("torch", "neural"), tmp_path / "model"
    sizes = {"size": 51_866, "num_mel_bins": 128, "decoder_layers": 1}
    network = write_whisper(
        folder, languages=("en", "de", "yue"), dtype="bfloat16", shard="200KB", **sizes
    )
    (folder / "generation_config.json").write_text('{"alignment_heads": [[0, 1], [7, 0]]}')
    assert len(list(folder.glob("model-*.safetensors"))) > 1
    recognizer, samples = Recognizer(folder), np.resize(SPEECH, 480_000)  # so there is no padding
    backend, tokens = recognizer.model.backend, [51_856, 51_859, 51_861, 51_865, 300, 77]
    with torch.no_grad():
        mels = torch.tensor(encoder_input(samples, 128, 1500))
        expected = network(input_features=mels, decoder_input_ids=torch.tensor([tokens]))
        project = network.model.decoder.layers[0].encoder_attn.v_proj
        encoded = project(expected.encoder_last_hidden_state[0]).numpy()
    audio = backend.network.encode(samples)
    tree = TokenTree(backend.network, audio)
    logits = [tree.extend(tokens[:4])[0], *(tree.extend([token])[0] for token in tokens[4:])]
    for ours, theirs in (
        (audio["audio_values0"].swapaxes(0, 1).reshape(1500, -1), encoded),
        (np.concatenate(logits), expected.logits[0, 3:].numpy()),
    ):
        assert np.linalg.norm(ours - theirs) < 0.04 * np.linalg.norm(theirs)  # 8-bit rounding
    assert recognizer.transcribe(CLIP, language="Cantonese").language == "yue"


def test_an_english_only_vocabulary_is_told_by_its_size(tmp_path):
    write_whisper(tmp_path / "model", size=51_864)
    recognizer = Recognizer(tmp_path / "model")
    result = recognizer.transcribe(CLIP, language="de", prompt="Hello.")
    assert result.language == "en"
    assert "the model's language is 'en'" in result.warnings[0]
    with pytest.raises(InputError, match="cannot translate"):
        recognizer.transcribe(CLIP, task="translate")


def test_a_fine_tune_with_added_tokens_and_its_embeddings_under_their_other_name(folder, caplog):
    expected = Recognizer(folder).transcribe(CLIP)
    weights = safetensors.numpy.load_file(folder / "model.safetensors")
    weights["proj_out.weight"] = weights.pop("model.decoder.embed_tokens.weight")
    safetensors.numpy.save_file(weights, folder / "model.safetensors")
    change_json(folder / "added_tokens.json", **{"ŋ": 300})
    assert Recognizer(folder).transcribe(CLIP) == expected
    assert "1 tokens were added" in caplog.text


def cut(path, size=-100):
    path.write_bytes(path.read_bytes()[:size])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("model.safetensors", cut, "model.safetensors is cut short"),
        ("model.safetensors", lambda path: cut(path, 0), "model.safetensors cannot be read"),
        ("model.safetensors", lambda path: cut(path, 50), "model.safetensors cannot be read"),
        ("config.json", cut, "config.json cannot be read"),
        ("config.json", lambda path: change_json(path, num_mel_bins=128), "has the shape"),
        ("config.json", lambda path: change_json(path, encoder_layers=3), "has no weights for"),
        ("generation_config.json", lambda path: path.write_text("[]"), "a JSON object"),
        ("tokenizer.json", lambda path: path.write_text("{"), "tokeniser cannot be read"),
        ("tokenizer.json", lambda path: path.symlink_to("gone"), "lacks tokenizer.json"),
        ("merges.txt", lambda path: path.unlink(), "tokeniser cannot be read"),
        ("vocab.json", lambda path: path.unlink(), "base model's tokenizer.json"),
    ],
)
def test_a_damaged_folder_gets_its_cause_and_a_remedy(folder, name, damage, message):
    damage(folder / name)
    with pytest.raises(ModelError, match=message) as caught:
        Model(folder)
    assert "copy" in str(caught.value)


@pytest.mark.parametrize(
    ("name", "damage"),
    [("weights.bin", cut), ("manifest.json", cut), ("decoder.onnx", lambda path: path.unlink())],
)
def test_a_damaged_converted_folder_is_made_again(folder, name, damage):
    path = Model(folder).folder / name
    content = path.read_bytes()
    damage(path)
    assert (Model(folder).folder / name).read_bytes() == content


def download(source, cache, name):
    """Lay out a model as the hub's client does, and return its snapshot."""
    repository = cache / f"models--maker--{name}"
    shutil.copytree(source, repository / "blobs")
    (repository / "refs").mkdir()
    (repository / "refs" / "main").write_text("a" * 40)
    (snapshot := repository / "snapshots" / ("a" * 40)).mkdir(parents=True)
    for path in source.iterdir():
        (snapshot / path.name).symlink_to(f"../../blobs/{path.name}")
    return snapshot


def test_without_a_network_each_error_says_what_to_do(original, tmp_path, monkeypatch):
    cache, names = tmp_path / "hub", ("whole", "cut", "dangling", "untokenized", "weightless")
    snapshots = {name: download(original, cache, name) for name in names}
    cut(snapshots["cut"] / "model.safetensors")
    (snapshots["dangling"] / "model.safetensors").resolve().unlink()
    (snapshots["untokenized"] / "vocab.json").unlink()
    (snapshots["weightless"] / "model.safetensors").unlink()
    monkeypatch.setenv("HF_HUB_CACHE", str(cache))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")  # which the client reads when it is imported
    code = """
import sys, latticework
for name in sys.argv[1:]:
    try:
        print(latticework.Model("maker/" + name).manifest.backend)
    except latticework.ModelError as error:
        print(error)
"""
    command = [sys.executable, "-P", "-c", code, *names, "absent"]
    lines = subprocess.check_output(command, text=True, timeout=300).splitlines()
    messages = dict(zip([*names, "absent"], lines, strict=True))
    assert messages.pop("whole") == "whisper"
    assert all("network" in message for message in messages.values())
    for name in ("cut", "dangling"):
        assert f"Delete {cache / f'models--maker--{name}'}," in messages[name]


@pytest.mark.parametrize("name", ["model.safetensors", "vocab.json"])
def test_a_file_that_a_download_lacks_is_fetched(original, tmp_path, monkeypatch, name):
    snapshot = download(original, tmp_path / "hub", "model")
    (blob := (snapshot / name).resolve()).unlink()

    def fetch(repository, allow_patterns):
        shutil.copy(original / name, blob)
        return snapshot

    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr("huggingface_hub.snapshot_download", fetch)
    assert Model("maker/model").manifest.backend == "whisper"
