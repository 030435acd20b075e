import json
import shutil

import pytest

from latticework import Model, ModelError, Recognizer, Samples
from latticework.decoder.speaker import vad_of
from latticework.graphs.topology.interface import topology_of
from latticework.models.parts import G2P_MODEL, GMM_PARTS, LEXICON, RESCORING_LM, SEARCH_LM
from support import tones
from support.outside import GOLDEN


@pytest.fixture
def copy(tone_model, tmp_path):
    return shutil.copytree(tone_model, tmp_path / "model")


@pytest.mark.parametrize(
    "part",
    [*GMM_PARTS, LEXICON, G2P_MODEL, SEARCH_LM, RESCORING_LM, "manifest.json"],
)
@pytest.mark.parametrize("damage", ["cut", "changed", "missing"])
def test_damage_is_named_with_a_remedy(copy, part, damage):
    data = (copy / part).read_bytes()
    (copy / part).write_bytes(data[:-9] if damage == "cut" else b"?" + data[1:])
    if damage == "missing":
        (copy / part).unlink()
    with pytest.raises(ModelError, match=f"{part}.*(train it again|Give a folder)"):
        Model(copy)


@pytest.mark.parametrize("name", ["chain-1", "chain-rescoring-1", "mfa-1"])
def test_damage_to_an_imported_part_is_named(name, tmp_path):
    for path in shutil.copytree(GOLDEN / name, tmp_path / name).iterdir():
        path.write_bytes((data := path.read_bytes())[:-9])
        with pytest.raises(ModelError, match=path.name):
            Model(tmp_path / name)
        path.write_bytes(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "Upgrade"),
        ({"beams": {"beam": -1}}, "beams must be positive"),
        ({"beams": {"baem": 1}}, "baem"),
        ({"frontend": {"cepstra": 12}}, "does not fit"),
    ],
)
def test_an_edited_manifest_is_checked(copy, change, message):
    manifest = json.loads((copy / "manifest.json").read_text())
    (copy / "manifest.json").write_text(json.dumps(manifest | change))
    with pytest.raises(ModelError, match=message):
        Recognizer(copy)


def test_a_damaged_graph_is_compiled_again(copy, tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEWORK_CACHE", str(tmp_path / "cache"))
    [graph] = (copy / "compiled").iterdir()
    whole = graph.read_bytes()
    graph.write_bytes(whole[: len(whole) // 2])
    assert (
        Recognizer(copy).transcribe(Samples(tones.speak(["oki", "ka"])[0], 16_000)).text == "oki ka"
    )
    assert (tmp_path / "cache" / graph.name).read_bytes() == whole


@pytest.mark.parametrize("part", ["hmms", "lexicon", "search_lm"])
def test_an_imported_model_says_why_it_lacks_a_part(part):
    with pytest.raises(ModelError, match="imported-1: was imported with a finished graph"):
        getattr(Model(GOLDEN / "imported-1"), part)


def test_an_open_model_makes_its_topology_and_its_vad_once():
    model = Model(GOLDEN / "model-1")
    assert topology_of(model) is topology_of(model) is not topology_of(Model(model.folder))
    assert vad_of(model.backend) is vad_of(model.backend)
