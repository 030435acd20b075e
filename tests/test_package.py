"""The public API, and files that each released format version must go on opening."""

import ast
import importlib.metadata
import inspect

import numpy as np
import pytest
import safetensors.numpy

import latticework
from latticework import Graph, LatticeFile, Model, Recognizer, Samples, read_ngrams
from latticework.decoder.search.beam_search import Search
from support import tones
from support.outside import GOLDEN
from support.references import sentence_cost

WORDS = ("kaso", "si", "così")


def test_every_public_name_resolves():
    for name in latticework.__all__:
        assert getattr(latticework, name).__name__ == name


def test_type_checkers_see_every_public_name_exported_from_its_home():
    nodes = ast.walk(ast.parse(inspect.getsource(latticework)))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    exported = {x.name: node.module for node in imports for x in node.names if x.asname == x.name}
    assert exported == {name: getattr(latticework, name).__module__ for name in latticework.__all__}


def test_only_one_name_is_installed():
    tops = {file.parts[0] for file in importlib.metadata.files("latticework")}
    assert not {top for top in tops if "latticework" not in top} - {"..", "__pycache__"}


@pytest.mark.parametrize("version", [1, 2])
def test_model_folder_versions(version):
    samples = tones.speak(WORDS)[0]
    assert Recognizer(GOLDEN / f"model-{version}").transcribe(
        Samples(samples, 16_000)
    ).text.split() == [*WORDS]


def test_model_folder_version_1_with_adapters_sets_and_pauses():
    model, samples = Model(GOLDEN / "model-1-adaptive"), tones.speak(WORDS)[0]
    noisy = samples + np.random.default_rng(0).normal(0, 0.02, len(samples)).astype(np.float32)
    for condition, audio in (("", samples), ("noisy", noisy)):
        own = model.set_for([model.manifest.frontend.static_features(audio)])
        assert (own.condition, own.adapter.speakers.prior.basis.shape) == (condition, (80, 156))
        assert Recognizer(model).transcribe(Samples(audio, 16_000)).text.split() == [*WORDS]
    assert len(model.lexicon.pauses) == len(tones.LEXICON)


@pytest.mark.parametrize("version", [1, 2])
def test_graph_versions(version):
    graph = Graph.load(GOLDEN / f"graph-{version}.safetensors")
    np.testing.assert_array_equal(graph.arcs, Graph.load(GOLDEN / "graph-2.safetensors").arcs)
    model, search = Model(GOLDEN / "model-1"), Search(graph)
    search.advance(model.search_gmm.log_likelihoods(model.features(tones.speak(WORDS)[0])))
    assert search.best_path().words == WORDS


def test_the_safetensors_library_reads_a_mapped_file(tmp_path):
    graph = Graph.load(GOLDEN / "graph-2.safetensors")
    graph.save(tmp_path / "graph")
    arrays = safetensors.numpy.load_file(tmp_path / "graph")
    for name in ("arcs", "offsets", "finals"):
        np.testing.assert_array_equal(arrays[name], getattr(graph, name))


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
