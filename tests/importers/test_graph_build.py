"""`graph build`, `info`, `draw` and `export`."""

import math
import subprocess

import pytest

from latticework import GraphError, InputError, Model, Recognizer, Samples, build_graph
from latticework.graphs import memory
from latticework.graphs.hclg import build_hclg
from support import tones
from support.outside import peer, program, run
from support.references import sentence_cost


@pytest.fixture(autouse=True)
def _new_word(monkeypatch):
    monkeypatch.setitem(tones.LEXICON, "soka", "s o k a")


def heard(model, *words, **options):
    audio = Samples(tones.speak(words)[0], tones.RATE)
    return Recognizer(model).transcribe(audio, **options)


def test_domain_text_brings_its_words_and_its_likelihood(tone_model, tmp_path):
    (tmp_path / "text").write_text("Oki, soka si. Oki soka!\n“Si soka” — ka.\n", encoding="utf-8")
    build_graph(tone_model, tmp_path / "model", text=tmp_path / "text")
    assert heard(tmp_path / "model", "oki", "soka", "così").text == "oki soka così"
    old, new = (Model(m).rescoring_lm for m in (tone_model, tmp_path / "model"))
    assert sentence_cost(new, ["oki", "soka"]) < sentence_cost(old, ["oki", "ka"])


def test_a_slot_in_a_text_takes_names_with_their_own_phones(tone_model, tmp_path):
    (tmp_path / "text").write_text("ka $name\nsi $name oki\n")
    names = {"name": ["R2 /s o k a/", "Kaso Si"]}
    build_graph(tone_model, tmp_path / "model", text=tmp_path / "text", classes=names)
    assert heard(tmp_path / "model", "si", "soka", "oki").text == "si R2 oki"


def test_a_grammar_that_cannot_be_determinised_still_builds(tone_model, tmp_path):
    rules = "public <s> = (/1/ ka | /9/ si)* oki | (/9/ ka | /1/ si)* kaso;"
    (tmp_path / "g").write_text(rules)
    build_graph(tone_model, tmp_path / "model", grammar=tmp_path / "g")
    [lattice] = heard(tmp_path / "model", "ka", "ka", "oki", keep_lattices=True).lattices
    best = lattice.best_path()
    assert best.words == ("ka", "ka", "oki")
    assert lattice.arcs.language[best.arcs].sum() == pytest.approx(math.log(100), abs=1e-3)


def test_pronunciation_probabilities_are_graph_costs(tone_model, tmp_path):
    def graph_cost(name, probability):
        (tmp_path / "lexicon").write_text(f"KA {probability} k a\nKA 1.0 k o\nSI 1.0 s i\n")
        build_graph(tone_model, tmp_path / name, lexicon=tmp_path / "lexicon")
        [lattice] = heard(tmp_path / name, "ka", "si", "ka", keep_lattices=True).lattices
        assert lattice.best_path().words == ("KA", "SI", "KA")
        return lattice.arcs.graph[lattice.best_path().arcs].sum()

    assert graph_cost("a", 0.25) - graph_cost("b", 1.0) == pytest.approx(math.log(16), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phrases": ["ka"], "classes": {"who": ["si"]}}, r"Nothing uses the class \$who"),
        ({"phrases": ["ka 42"]}, "'42' cannot be pronounced"),
        ({"phrases": ["ka"], "lm": "lm"}, "exclude each other"),
    ],
)
def test_wrong_parts_are_named(options, message, tone_model, tmp_path):
    with pytest.raises(InputError, match=message):
        build_graph(tone_model, tmp_path, **options)


def test_an_fst_without_symbols_is_refused(tone_model, tmp_path):
    with pytest.raises(InputError, match="no symbol table"):
        build_graph(tone_model, tmp_path, grammar=peer("pynini", "openfst").accep("ka"))


def test_a_build_that_will_not_fit_stops_before_it_starts(tone_model, monkeypatch):
    model, stages = Model(tone_model), []
    monkeypatch.setattr(memory, "usable_memory", lambda: 1000)
    with pytest.raises(GraphError, match="would fit: give a smaller --bigrams"):
        build_hclg(model.hmms, model.lexicon, model.search_lm, model.manifest.graph, stages.append)
    assert not stages


def test_openfsts_tools_read_and_compose_the_export(tone_model, tmp_path):
    def shell(command):
        return subprocess.check_output(command, shell=True, cwd=tmp_path, encoding="utf-8")

    program("fstcompose")
    run("graph", "export", "--model", tone_model, "--out", tmp_path)
    info = run("graph", "info", "--model", tone_model).stdout
    lines = shell("fstprint --isymbols=states.txt --osymbols=words.txt HCLG.fst").splitlines()
    assert f"\narcs: {sum(len(line.split()) > 2 for line in lines)}\n" in info
    shell("fstcompose L.fst G.fst composed.fst")
    (tmp_path / "said").write_text("0 1 si\n1 2 kaso\n2\n")
    shell("fstcompile --acceptor --isymbols=words.txt said said.fst")
    expected = sentence_cost(Model(tone_model).search_lm, ["si", "kaso"]) + 3 * math.log(2)
    for name in ("composed", "LG"):
        best = f"fstcompose {name}.fst said.fst | fstshortestpath | fsttopsort"
        rows = list(map(str.split, shell(f"{best} | fstprint --isymbols=phones.txt").splitlines()))
        phones = [row[2] for row in rows if len(row) > 2 and row[2][0] not in "#<S"]
        assert phones == ["s_B", "i_E", "k_B", "a_I", "s_I", "o_E"]
        cost = sum(float(row[-1]) for row in rows if len(row) in (2, 5))
        assert cost == pytest.approx(expected, abs=0.01)
    assert "così:così" in run("graph", "draw", "--model", tone_model).stdout
