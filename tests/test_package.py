"""The public API, and files that each released format version must go on opening."""

import importlib.metadata

import pytest

import latticework
from latticework import Graph, LatticeFile, Model, Recognizer, Samples, read_ngrams
from latticework.decoder.search import Search
from support import tones
from support.outside import GOLDEN
from support.references import sentence_cost

WORDS = ("kaso", "si", "così")


def test_every_public_name_resolves():
    for name in latticework.__all__:
        assert getattr(latticework, name).__name__ == name


def test_only_one_name_is_installed():
    tops = {file.parts[0] for file in importlib.metadata.files("latticework")}
    assert not {top for top in tops if "latticework" not in top} - {"..", "__pycache__"}


def test_model_folder_version_1():
    samples = tones.speak(WORDS)[0]
    assert Recognizer(GOLDEN / "model-1").transcribe(Samples(samples, 16_000)).text.split() == [
        *WORDS
    ]


def test_graph_version_1():
    model, search = Model(GOLDEN / "model-1"), Search(Graph.load(GOLDEN / "graph-1.safetensors"))
    search.advance(model.search_gmm.log_likelihoods(model.features(tones.speak(WORDS)[0])))
    assert search.best_path().words == WORDS


def test_lattice_file_version_1():
    file = LatticeFile.load(GOLDEN / "lattice-1.lattice.npz")
    [lattice] = file.lattices
    best = lattice.best_path()
    assert (file.id, best.words) == ("golden", WORDS)
    assert lattice.pronunciation(best.arcs[lattice.arcs.word[best.arcs] > 0][0]) == tuple("kaso")
    expected = sentence_cost(read_ngrams(GOLDEN / "lm-1.arpa"), WORDS)
    assert lattice.arcs.language[best.arcs].sum() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["lm-1.safetensors", "model-1/rescoring-lm.npz"])
def test_language_model_version_1(name):
    expected = sentence_cost(read_ngrams(GOLDEN / "lm-1.arpa"), WORDS)
    assert sentence_cost(read_ngrams(GOLDEN / name), WORDS) == pytest.approx(expected, abs=1e-4)
