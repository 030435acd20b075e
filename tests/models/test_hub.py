"""Caches that another program filled, or whose download was cut."""

import json

import pytest

from latticework import ModelError
from latticework.models import hub
from support.stand_in_hub import NAME, StandInHub

SHARDS = ["model-00001-of-00002.safetensors", "model-00002-of-00002.safetensors"]
INDEX, TOKENIZER = "model.safetensors.index.json", ["vocab.json", "tokenizer_config.json"]
MODELS = {
    "Wav2Vec2ForCTC": [*TOKENIZER, "model.safetensors", "preprocessor_config.json", "README.md"],
    "GPT2LMHeadModel": [*TOKENIZER, "merges.txt", INDEX, *SHARDS],
}
EACH_FILE = [(kind, name) for kind, names in MODELS.items() for name in ("config.json", *names)]


@pytest.fixture(params=[True, False], ids=["listed", "unlisted"])
def serve(request, tmp_path, monkeypatch):
    def serve(kind, without=()):
        (source := tmp_path / "source").mkdir()
        contents = {name: {} for name in MODELS[kind] if name not in without}
        contents["config.json"] = {"architectures": [kind]}
        contents |= {INDEX: {"weight_map": dict(enumerate(SHARDS))}} if INDEX in contents else {}
        for name, content in contents.items():
            (source / name).write_text(json.dumps(content))
        return StandInHub(source, tmp_path / "hub", monkeypatch, request.param)

    return serve


@pytest.mark.parametrize(("kind", "absent"), EACH_FILE)
def test_an_absent_file_is_named_offline_and_then_fetched_once(serve, kind, absent, caplog):
    server = serve(kind)
    server.fill(set(server.files) - {absent})
    server.online = False
    if absent in ("README.md", "tokenizer_config.json"):
        assert hub.pretrained_folder(NAME) == server.snapshot
        assert f"is used without {absent}," in caplog.text
    else:
        with pytest.raises(ModelError, match=f"lacks .*{absent}.*with the network"):
            hub.pretrained_folder(NAME)
    server.online = True
    hub.pretrained_folder(NAME)
    assert server.fetched == server.files
    server.requests = 0
    assert (hub.pretrained_folder(NAME), server.requests) == (server.snapshot, 0)


def test_a_card_that_the_repository_lacks_is_not_asked_for_again(serve, caplog):
    server = serve("Wav2Vec2ForCTC", without=["README.md"])
    hub.pretrained_folder(NAME)
    server.requests = 0
    assert (hub.pretrained_folder(NAME), server.requests) == (server.snapshot, 0)
    assert "without" not in caplog.text


def test_files_that_change_no_result_are_not_asked_for(serve):
    server = serve("GPT2LMHeadModel")
    needed = server.files
    for name in ("README.md", "trainer_state.json"):
        (server.source / name).write_text("{}")
    server.fill(needed)
    assert (hub.pretrained_folder(NAME), server.requests) == (server.snapshot, 0)


def test_a_repository_or_folder_without_a_needed_file_says_which(serve):
    server = serve("Wav2Vec2ForCTC", without=["vocab.json"])
    for model in (NAME, server.source):
        with pytest.raises(ModelError, match=r"lacks vocab\.json.*base model's tokeniser"):
            hub.pretrained_folder(model)
