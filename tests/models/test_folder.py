import json
import shutil

import pytest

from latticework import Model, ModelError, Recognizer, Samples
from latticework.models.parts import GRAMMAR, IMPORTED_GRAPH, NEURAL_PARTS, PARTS
from support import tones


@pytest.fixture
def copy(tone_model, tmp_path):
    return shutil.copytree(tone_model, tmp_path / "model")


@pytest.mark.parametrize(
    "part", [*sorted({*PARTS} - {GRAMMAR, IMPORTED_GRAPH, *NEURAL_PARTS}), "manifest.json"]
)
@pytest.mark.parametrize("damage", ["cut", "changed", "missing"])
def test_damage_is_named_with_a_remedy(copy, part, damage):
    data = (copy / part).read_bytes()
    (copy / part).write_bytes(data[:-9] if damage == "cut" else b"?" + data[1:])
    if damage == "missing":
        (copy / part).unlink()
    with pytest.raises(ModelError, match=f"{part}.*(train it again|Give a folder)"):
        Model(copy)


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
